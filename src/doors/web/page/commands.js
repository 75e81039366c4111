// The dialog from which any command of a device is sent.

import { devicePath, getJson, send } from "./api.js";
import { $, badge, el, outcome, problem, prose, waiting } from "./dom.js";
import { commandForm } from "./form.js";
import { search as matches } from "./search.js";
import { t } from "./words.js";

const KINDS = { standing: "Standing", "one-shot": "One-shot", query: "Query" };
const LONGEST_SHOWN = 600;

const [dialog, search, list] = [$("#commands"), $("#command-search"), $("#command-list")];
const schemasByType = new Map();

/** The levels that every topic of the agent starts with. */
let topicRoot = "";
let device = null;
let schemas = {};
/** The command whose form shows: its name, and `read` for its payload. */
let chosen = null;

export function setTopicRoot({ prefix, id }) {
  topicRoot = `${prefix}/${id}`;
}

export async function openCommands(target) {
  [device, schemas, search.value] = [target, {}, ""];
  $("#commands-title").textContent = t("Commands of {name}", target);
  filter();
  dialog.showModal();
  search.focus();
  try {
    if (!schemasByType.has(target.type)) {
      schemasByType.set(target.type, await getJson(devicePath(target.name, "commands")));
    }
    if (device !== target) return;
    schemas = schemasByType.get(target.type);
    filter();
  } catch (error) {
    $("#command-fields").replaceChildren(problem(error.message));
  }
}

/** All commands by their kind, or those that match with the best first. */
function filter() {
  const option = (name) => el("option", {}, name);
  const group = ([kind, label]) => {
    const own = Object.keys(schemas).filter((name) => schemas[name]["x-kind"] === kind);
    return own.length ? [el("optgroup", { label: t(label) }, own.map(option))] : [];
  };
  list.replaceChildren(
    ...(search.value.trim() ? matches(schemas, search.value).map(option) : Object.entries(KINDS).flatMap(group)),
  );
  list.selectedIndex = 0;
  choose();
}

function choose() {
  const [name, schema] = [list.value, schemas[list.value]];
  $("#command-form footer").hidden = !schema;
  $("#command-result").replaceChildren();
  if (!schema) {
    chosen = null;
    return $("#command-fields").replaceChildren(
      el("p", { className: "empty" }, search.value && t("No command matches.")),
    );
  }
  const needs = schema["x-allow"];
  const isBarred = Boolean(needs) && !device.allow.includes(needs);
  const { element, read } = commandForm(schema);
  chosen = { name, read, isDrastic: needs === "maintenance" };
  const barred = prose(t("This needs `{key}` in the device's configuration.", { key: `allow = ["${needs}"]` }));
  const form = el(
    "div",
    {},
    el("h3", {}, el("code", {}, name), badge(t(KINDS[schema["x-kind"]])), needs && badge(needs, "warn")),
    el("p", { className: "hint" }, prose(schema.description)),
    isBarred && problem(barred),
    element,
  );
  $("#command-fields").replaceChildren(form);
  $("#command-fields").scrollTop = 0;
  $("#command-send").disabled = isBarred;
  showMessage();
}

function showMessage() {
  const payload = JSON.stringify(chosen.read());
  const shown = payload.length > LONGEST_SHOWN ? `${payload.slice(0, LONGEST_SHOWN)}…` : payload;
  $("#command-line").textContent = `${topicRoot}/${device.name}/cmd/${chosen.name} ${shown}`;
}

$("#command-form").oninput = showMessage;
$("#command-form").onsubmit = async (event) => {
  event.preventDefault();
  const sent = chosen;
  const question = t("{command} can strand or wipe {name}. Send it?", { command: sent.name, name: device.name });
  if (sent.isDrastic && !confirm(question)) return;
  $("#command-result").replaceChildren(waiting());
  const result = await send(device.name, sent.name, sent.read());
  if (chosen !== sent) return;
  const data = result.data === undefined ? "" : el("pre", { tabIndex: 0 }, JSON.stringify(result.data, null, 2));
  $("#command-result").replaceChildren(outcome(result), data);
};
search.oninput = filter;
list.onchange = choose;
$("#commands .picker").onkeydown = (event) => {
  if (event.key === "ArrowDown" && event.target === search) list.focus();
  if (event.key !== "Enter" || event.isComposing) return;
  event.preventDefault();
  const controls = $("#command-form").querySelectorAll("input, select, textarea, button");
  [...controls].find((control) => !control.closest("details"))?.focus();
};
$("#commands-close").onclick = () => dialog.close();
