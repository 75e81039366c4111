// Renames, changes and removes the displays that the page has added, and binds values to topics for any.

import { devicePath, getJson, send } from "./api.js";
import { address, el, hint } from "./dom.js";
import { t } from "./words.js";

/** The keys that a display may need before it works. The others are for the configuration file. */
const LABELS = { width: "Width in dots", height: "Height in dots", model: "Model" };

const saved = () => el("p", {}, t("The change is saved."));

export function field(label, properties, input = el("input", { autocomplete: "off", spellcheck: false })) {
  return { input: Object.assign(input, properties), element: el("label", { className: "field" }, label, input) };
}

/** Fields for the address and the keys above, as far as the type has them. `read` yields null for an empty one. */
export function deviceFields(type, keys) {
  const own = Object.entries(LABELS)
    .filter(([key]) => type.settings.properties?.[key])
    .map(([key, label]) => {
      const { enum: values, default: usual } = type.settings.properties[key];
      const select =
        values &&
        el(
          "select",
          {},
          ["", ...values.filter(Boolean)].map((value) => new Option(value)),
        );
      return [key, field(t(label), { value: keys[key] ?? "", placeholder: usual ?? "" }, select)];
    });
  if (type.address !== null) {
    own.unshift([
      "address",
      field(t("Address"), { value: address(keys.address ?? ""), placeholder: address(type.address) }),
    ]);
  }
  // What is no number goes as typed, and the agent says what is wrong with it.
  const typed = (text) => (text === "" ? null : Number.isNaN(Number(text)) ? text : Number(text));
  return {
    elements: own.map(([, { element }]) => element),
    read: () => Object.fromEntries(own.map(([key, { input }]) => [key, typed(input.value.trim())])),
  };
}

export function deviceRows(setup) {
  return setup.overview.devices.map((device) => {
    const type = setup.overview.types.find(({ name }) => name === device.type);
    return el(
      "section",
      { className: "entry", ariaLabel: device.name },
      el("h3", {}, device.name),
      hint(t(type.title), " · ", el("code", {}, device.endpoint), !device.keys && ` · ${t("from the configuration")}`),
      device.keys && ownForms(setup, device, type),
      type.shows_text && values(setup, device),
    );
  });
}

/** Or a display that is removed would show its last message, or its last live value, for good. */
async function blank(device) {
  const { notices = [] } = await getJson(devicePath(device, "content")).catch(() => ({}));
  for (const _ of notices) await send(device, "dismiss", {});
  // One that is busy for long is removed as it is.
  await new Promise((goOn) => send(device, "clear", {}, goOn).then(goOn));
}

function ownForms(setup, { name: device, keys }, type) {
  const name = field(t("Name"), { value: device, required: true });
  const own = deviceFields(type, keys);
  const rename = () => ({ action: "rename", device, to: name.input.value.trim() });
  const remove = async () => {
    if (!confirm(t("Remove {name}, with its text and its list?", { name: device }))) return null;
    if (type.shows_text) await blank(device);
    return { action: "remove", device };
  };
  const change = () => ({ action: "change", device, keys: own.read() });
  return [
    el(
      "div",
      { className: "row" },
      setup.editForm(
        rename,
        saved,
        name.element,
        el("button", { title: t("Its topics and its device in Home Assistant take the new name.") }, t("Rename")),
      ),
      setup.editForm(remove, saved, el("button", { className: "bad" }, t("Remove"))),
    ),
    own.elements.length > 0 &&
      el(
        "details",
        {},
        el("summary", {}, t("Settings")),
        setup.editForm(change, saved, own.elements, el("button", {}, t("Save"))),
      ),
  ];
}

function values(setup, { name: device, values: bound }) {
  const row = ({ name: value, topic, is_own }) => {
    const about = el("p", { className: "about" }, el("code", {}, value), " ← ", el("code", {}, topic));
    const unbind = el("button", { className: "quiet", ariaLabel: `${t("Remove")} ${value}` }, t("Remove"));
    return is_own ? setup.editForm(() => ({ action: "unbind", device, value }), saved, about, unbind) : about;
  };
  const name = field(t("Name of the value"), { required: true, placeholder: "free" });
  const topic = field(t("MQTT topic"), { required: true, placeholder: "garage/free" });
  const staleAfter = field(t("Stale after (s)"), { type: "number", min: 1, placeholder: t("never") });
  const bind = () => {
    const keys = { topic: topic.input.value.trim(), stale_after_s: staleAfter.input.valueAsNumber || undefined };
    return { action: "bind", device, value: name.input.value.trim(), keys };
  };
  return el(
    "details",
    { open: bound.length > 0 },
    el("summary", {}, t("Live values")),
    hint(t("A value follows an MQTT topic. Tick “Live values” on the display's card to put it into a message.")),
    bound.map(row),
    setup.editForm(
      bind,
      saved,
      [name, topic, staleAfter].map(({ element }) => element),
      el("button", {}, t("Bind")),
    ),
  );
}
