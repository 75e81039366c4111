// The dialog from which any command of a device is sent.

import { devicePath, get, send } from "./api.js";
import { $, badge, el, outcome, prose } from "./dom.js";
import { commandForm } from "./form.js";

const KINDS = { standing: "Standing", "one-shot": "One-shot", query: "Queries" };
const LONGEST_SHOWN = 600;

const [dialog, search, list] = [$("#commands"), $("#command-search"), $("#command-list")];
const schemasByType = new Map();

let device = null;
let schemas = {};
/** The command whose form shows: its name, and `read` for its payload. */
let chosen = null;

export async function openCommands(target) {
  [device, schemas, search.value] = [target, {}, ""];
  $("#commands-title").textContent = `Commands of ${target.name}`;
  filter();
  dialog.showModal();
  search.focus();
  try {
    if (!schemasByType.has(target.type)) {
      schemasByType.set(target.type, await (await get(devicePath(target.name, "commands"))).json());
    }
    if (device !== target) return;
    schemas = schemasByType.get(target.type);
    filter();
  } catch (error) {
    $("#command-fields").replaceChildren(el("p", { className: "problem" }, error.message));
  }
}

function filter() {
  const words = search.value.toLowerCase().split(/\s+/);
  const holdsWords = (text) => words.every((word) => text.toLowerCase().includes(word));
  const names = Object.keys(schemas).filter((name) => holdsWords(`${name} ${schemas[name].description}`));
  const groups = Object.entries(KINDS).map(([kind, label]) => {
    const own = names.filter((name) => schemas[name]["x-kind"] === kind);
    return el("optgroup", { label }, own.map((name) => el("option", {}, name)));
  });
  list.replaceChildren(...groups.filter((group) => group.children.length));
  list.value = names.find((name) => name === words.join("_")) ?? names.find(holdsWords) ?? names[0];
  choose();
}

function choose() {
  const [name, schema] = [list.value, schemas[list.value]];
  $("#command-form footer").hidden = !schema;
  $("#command-result").replaceChildren();
  if (!schema) {
    chosen = null;
    return $("#command-fields").replaceChildren(el("p", { className: "empty" }, search.value && "No command matches."));
  }
  const needs = schema["x-allow"];
  const isBarred = Boolean(needs) && !device.allow.includes(needs);
  const { element, read } = commandForm(schema);
  chosen = { name, read, isDrastic: needs === "maintenance" };
  const barred = prose(`This needs \`allow = ["${needs}"]\` in the device's configuration.`);
  const form = el(
    "div",
    {},
    el("h3", {}, el("code", {}, name), badge(schema["x-kind"]), needs && badge(needs, "warn")),
    el("p", { className: "hint" }, prose(schema.description)),
    isBarred && el("p", { className: "problem" }, barred),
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
  $("#command-line").textContent = `${device.name}/cmd/${chosen.name} ${shown}`;
}

$("#command-form").oninput = showMessage;
$("#command-form").onsubmit = async (event) => {
  event.preventDefault();
  const sent = chosen;
  if (sent.isDrastic && !confirm(`${sent.name} can strand or wipe ${device.name}. Send it?`)) return;
  $("#command-result").replaceChildren(el("p", { className: "outcome" }, badge("waiting")));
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
