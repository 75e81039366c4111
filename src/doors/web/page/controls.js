// Controls that act at once: brightness, power, and whatever a device selects among, such as a wall's inputs.
//
// Each is {element, draw}, and `draw` sets it to the device's state.

import { button, el } from "./dom.js";
import { t } from "./words.js";

/** More choices than this go into a list. */
const MOST_BUTTONS = 13;

function valueOf(device, key) {
  const read = device.controls[key]?.read;
  return read?.pointer
    .split("/")
    .slice(1)
    .reduce((value, step) => value?.[step], device.state[read.group]);
}

function write(card, key, value) {
  const { command, parameter, fixed } = card.device.controls[key].write;
  return card.send(command, { ...fixed, [parameter]: value });
}

export function brightness(card) {
  const slider = el("input", { type: "range", min: 0, max: 100, ariaLabel: t("Brightness of {name}", card.device) });
  const percent = el("span", { className: "percent" });
  let underWay = 0;
  const draw = () => {
    // The state of an earlier step would pull the slider back from under the finger or the arrow key.
    if (underWay || slider.matches(":active")) return;
    const value = valueOf(card.device, "brightness");
    const isKnown = typeof value === "number";
    if (isKnown) slider.value = value;
    slider.classList.toggle("unknown", !isKnown);
    percent.textContent = isKnown ? `${value}%` : "–";
  };
  slider.oninput = () => (percent.textContent = `${slider.value}%`);
  slider.onchange = async () => {
    underWay++;
    await write(card, "brightness", slider.valueAsNumber);
    underWay--;
    draw();
  };
  return {
    element: el("label", { className: "row" }, el("span", { className: "hint" }, t("Brightness")), slider, percent),
    draw,
  };
}

/** `options` are pairs of a value and its label. */
function buttons(card, key, label, options) {
  const all = options.map(([value, words]) => button(words, () => write(card, key, value)));
  const draw = () =>
    options.forEach(([value], index) => (all[index].ariaPressed = value === valueOf(card.device, key)));
  return { element: el("div", { className: `toggle ${key}`, role: "group", ariaLabel: label }, all), draw };
}

function list(card, key, label, options) {
  const select = el(
    "select",
    { ariaLabel: label },
    el("option", { disabled: true }, "–"),
    options.map(([, words]) => new Option(words)),
  );
  const draw = () => (select.selectedIndex = 1 + options.findIndex(([value]) => value === valueOf(card.device, key)));
  select.onchange = async () => (await write(card, key, options[select.selectedIndex - 1][0])) || draw();
  return { element: select, draw };
}

export const power = (card) =>
  buttons(card, "power", t("Power"), [
    [true, t("On")],
    [false, t("Off")],
  ]);

/** One for each of the device's own choices. Those that every display has are in the editor. */
export function selectors(card) {
  const isOwn = ([, { write, options, range }]) =>
    write && (options || range) && !["brightness", "set_style"].includes(write.command);
  return Object.entries(card.device.controls)
    .filter(isOwn)
    .map(([key, control]) => selector(card, key, control));
}

function selector(card, key, { label, options, range }) {
  const values = options ?? Array.from({ length: range[1] - range[0] + 1 }, (_, index) => range[0] + index);
  const pairs = values.map((value) => [value, String(value).toUpperCase()]);
  const name = t(label.replace(/ source$/, ""));
  const choice = (pairs.length > MOST_BUTTONS ? list : buttons)(card, key, name, pairs);
  const signal = el("span", { className: "warn" });
  const draw = () => {
    choice.draw();
    const hasNone = key.endsWith("_source") && valueOf(card.device, key.replace(/source$/, "signal")) === false;
    signal.textContent = hasNone ? t("no signal") : "";
  };
  return {
    element: el("div", { className: "selector" }, el("span", { className: "hint" }, name, signal), choice.element),
    draw,
  };
}
