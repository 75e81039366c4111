// Form fields from a JSON Schema.
//
// A field is {element, read}. `read` yields undefined for what is left empty, so that the agent's
// default applies. The agent checks every value, and says best what is wrong with one.

import { el, prose } from "./dom.js";
import { t } from "./words.js";

/** What every payload may carry. */
const OPTIONS = ["id", "priority", "expires_s", "strict"];

let count = 0;

const typesOf = (schema) => [schema.type ?? []].flat().filter((type) => type !== "null");
const isScalar = (schema) => !typesOf(schema).some((type) => type === "object" || type === "array");

/** The fields of a command, with its main parameter first. */
export function commandForm(schema) {
  const keys = Object.keys(schema.properties).filter((key) => !OPTIONS.includes(key));
  keys.sort((a, b) => (b === schema["x-main"]) - (a === schema["x-main"]));
  const [own, options] = [members(schema, keys), members(schema, OPTIONS)];
  const more = el("details", {}, el("summary", {}, t("Delivery options")), options.element);
  return { element: el("div", {}, own.element, more), read: () => ({ ...own.read(), ...options.read() }) };
}

function members(schema, keys = Object.keys(schema.properties)) {
  const fields = keys.map((key) => [key, field(key, schema.properties[key], schema.required?.includes(key))]);
  return {
    element: el(
      "div",
      { className: "fields" },
      fields.map(([, own]) => own.element),
    ),
    read: () =>
      Object.fromEntries(fields.map(([key, own]) => [key, own.read()]).filter(([, value]) => value !== undefined)),
  };
}

function field(name, schema, isRequired) {
  if ("const" in schema) return { element: null, read: () => (isRequired ? schema.const : undefined) };
  if (schema.properties) return object(name, schema, isRequired);
  if (schema.items) return list(name, schema, isRequired);
  const { control, extra, read } = input(schema, isRequired);
  control.id = `field-${++count}`;
  const hint = el("small", { className: "hint", id: `${control.id}-hint` }, prose(schema.description), range(schema));
  control.setAttribute("aria-describedby", hint.id);
  control.ariaRequired = Boolean(isRequired);
  const label = el("label", { htmlFor: control.id, className: isRequired ? "required" : "" }, name);
  const className = control.tagName === "TEXTAREA" ? "field wide" : "field";
  return { element: el("div", { className }, label, control, extra, hint), read };
}

function range({ minimum, maximum, enum: values }) {
  return values || minimum === undefined || maximum === undefined
    ? ""
    : ` ${t("{minimum} to {maximum}.", { minimum, maximum })}`;
}

function input(schema, isRequired) {
  const types = typesOf(schema);
  const fallback = schema.default === null || schema.default === undefined ? "" : String(schema.default);
  if (schema.enum || types[0] === "boolean") return select(schema.enum ?? [true, false], fallback);
  if (schema.format === "color") return suggesting(schema.examples);
  if (!isScalar(schema) && types[0] !== "string") return json();
  if (schema.description?.includes("base64")) return base64();
  const isText = types[0] === "string";
  const isLong = isText && types.length === 1 && isRequired && !schema.format;
  const control = el(isLong ? "textarea" : "input", { placeholder: fallback, autocomplete: "off", spellcheck: false });
  if (isLong) control.rows = 2;
  if (!isText && schema.minimum >= 0) control.inputMode = "decimal";
  const read = () => {
    if (control.value === "") return undefined;
    // What is no number, such as 0x0102 or all, goes as typed.
    return !isText && /^\s*-?\d*\.?\d+\s*$/.test(control.value) ? Number(control.value) : control.value;
  };
  return { control, read };
}

function select(all, fallback) {
  const values = all.filter((value) => value !== null);
  const unset = el("option", { value: "" }, fallback ? t("{value} (default)", { value: fallback }) : "–");
  const control = el(
    "select",
    {},
    unset,
    values.map((value) => el("option", {}, String(value))),
  );
  return { control, read: () => values[control.selectedIndex - 1] };
}

function suggesting(examples) {
  const extra = el(
    "datalist",
    { id: `examples-${++count}` },
    examples.map((value) => el("option", { value })),
  );
  const control = el("input", { autocomplete: "off", spellcheck: false });
  control.setAttribute("list", extra.id);
  return { control, extra, read: () => control.value || undefined };
}

function json() {
  const control = el("textarea", { rows: 2, placeholder: "{}", className: "code", spellcheck: false });
  const read = () => {
    control.setCustomValidity("");
    try {
      return control.value.trim() ? JSON.parse(control.value) : undefined;
    } catch (error) {
      control.setCustomValidity(t("This is not JSON: {message}", { message: error.message }));
    }
  };
  return { control, read };
}

function base64() {
  const control = el("textarea", { rows: 2, className: "code", spellcheck: false });
  const extra = el("input", { type: "file", ariaLabel: t("Take it from a file") });
  extra.onchange = () => {
    const reader = new FileReader();
    reader.onload = () => {
      control.value = reader.result.split(",").at(-1);
      changed(control);
    };
    if (extra.files.length) reader.readAsDataURL(extra.files[0]);
  };
  return { control, extra, read: () => control.value || undefined };
}

const changed = (element) => element.dispatchEvent(new Event("input", { bubbles: true }));

function group(name, schema, isRequired, ...content) {
  const legend = el("legend", { className: isRequired ? "required" : "" }, name);
  const hint = schema.description && el("small", { className: "hint" }, prose(schema.description));
  return el("fieldset", { className: "wide" }, legend, hint, ...content);
}

function object(name, schema, isRequired) {
  const own = members(schema);
  const read = () => {
    const value = own.read();
    return isRequired || Object.keys(value).length ? value : undefined;
  };
  return { element: group(name, schema, isRequired, own.element), read };
}

function list(name, schema, isRequired) {
  const items = new Set();
  const rows = el("div", { className: "items" });
  const add = el("button", { type: "button" }, t("Add to {name}", { name }));
  const recount = () => {
    add.disabled = items.size >= (schema.maxItems ?? Infinity);
    changed(rows);
  };
  const addItem = () => {
    const item = field("item", schema.items, true);
    const remove = el("button", { type: "button", className: "quiet" }, t("Remove"));
    const row = el("div", { className: "item" }, item.element, remove);
    remove.onclick = () => {
      items.delete(item);
      row.remove();
      recount();
      add.focus();
    };
    items.add(item);
    rows.append(row);
    recount();
    return row;
  };
  add.onclick = () => addItem().querySelector("input, select, textarea")?.focus();
  while (isRequired && items.size < (schema.minItems ?? 0)) addItem();
  const read = () => (isRequired || items.size ? [...items].map((item) => item.read() ?? null) : undefined);
  return { element: group(name, schema, isRequired, rows, add), read };
}
