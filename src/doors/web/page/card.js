// One device: its preview, its state, and the commands that most are after.

import { send } from "./api.js";
import { openCommands } from "./commands.js";
import { badge, el, outcome } from "./dom.js";
import { Preview } from "./preview.js";

export class Card {
  #about = el("p", { className: "hint" });
  #availability = el("span");
  #result = el("div", { className: "last", role: "status" });
  #counters = el("span", { className: "hint" });
  #advice = el("p", { className: "problem", hidden: true });
  #state = el("div", { className: "state", tabIndex: 0 });
  #details = el("details", { ontoggle: () => this.#drawState() });
  #brightness = el("input", { type: "range", min: 0, max: 100 });
  #percent = el("span", { className: "percent" });
  #power = [true, false].map((on) => el("button", { onclick: () => this.#send("power", { on }) }, on ? "On" : "Off"));

  constructor(device) {
    this.device = device;
    this.preview = new Preview(device.name);
    this.#details.append(el("summary", {}, "State", this.#counters), this.#state);
    const title = el("div", {}, el("h2", {}, device.name), this.#about);
    this.element = el(
      "article",
      { className: "card panel", ariaLabel: device.name },
      el("header", {}, title, this.#availability),
      el("div", { className: "screen" }, this.preview.canvas),
      this.#can("text") && this.#textBox(),
      this.#controls(),
      this.#advice,
      this.#result,
      this.#details,
    );
  }

  #can(command) {
    return this.device.commands.includes(command);
  }

  async #send(command, payload) {
    this.showResult(await send(this.device.name, command, payload));
  }

  #textBox() {
    const text = el("textarea", { rows: 1, placeholder: "Text to show", ariaLabel: `Text for ${this.device.name}` });
    const form = el("form", { className: "row" }, text, el("button", { className: "primary" }, "Send"));
    text.enterKeyHint = "send";
    text.onkeydown = (event) => {
      // Enter also ends the typing of a Chinese character.
      if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
      event.preventDefault();
      form.requestSubmit();
    };
    form.onsubmit = (event) => {
      event.preventDefault();
      if (text.value) this.#send("text", { text: text.value });
    };
    return form;
  }

  #controls() {
    const slider = this.#brightness;
    slider.ariaLabel = `Brightness of ${this.device.name}`;
    slider.oninput = () => (this.#percent.textContent = `${slider.value}%`);
    slider.onchange = () => this.#send("brightness", { percent: slider.valueAsNumber });
    const label = el("span", { className: "hint" }, "Brightness");
    return [
      this.#can("brightness") && el("label", { className: "row" }, label, slider, this.#percent),
      el(
        "div",
        { className: "row" },
        this.#can("power") && el("div", { className: "toggle", role: "group", ariaLabel: "Power" }, this.#power),
        this.#can("clear") && el("button", { onclick: () => this.#send("clear", {}) }, "Clear"),
        el("button", { className: "more", onclick: () => openCommands(this.device) }, "Commands…"),
      ),
    ];
  }

  setDevice(device) {
    this.device = device;
    this.#about.textContent = device.title;
    this.setOnline(device.online);
    this.#drawDisplay();
    this.#drawState();
  }

  setOnline(online) {
    const [word, tone] = online === null ? ["waiting", "plain"] : online ? ["online", "good"] : ["offline", "bad"];
    this.#availability.replaceChildren(badge(word, tone));
    this.preview.refresh();
  }

  setHealth(health) {
    if (!health) return;
    const counts = {
      delivered: health.results.confirmed + health.results.sent,
      failed: health.results.failed,
      queued: health.queue_depth,
    };
    const words = Object.entries(counts).filter(([, count]) => count).map(([word, count]) => `${count} ${word}`);
    this.#counters.textContent = words.join(" · ");
    this.#advice.hidden = !health.config_advice;
    this.#advice.textContent = health.config_advice?.join("\n") ?? "";
  }

  setState(group, value) {
    this.device.state[group] = value;
    if (group === "display") this.#drawDisplay();
    this.#drawState();
  }

  showResult(result) {
    this.#result.replaceChildren(outcome(result));
  }

  #drawDisplay() {
    const { text, brightness, power } = this.device.state.display ?? {};
    this.preview.canvas.ariaLabel = `Preview of ${this.device.name}${text ? `: ${text}` : ""}`;
    const isKnown = typeof brightness === "number";
    if (isKnown && !this.#brightness.matches(":active")) this.#brightness.value = brightness;
    this.#brightness.classList.toggle("unknown", !isKnown);
    this.#percent.textContent = isKnown ? `${brightness}%` : "–";
    this.#power[0].ariaPressed = power === true;
    this.#power[1].ariaPressed = power === false;
  }

  #drawState() {
    if (!this.#details.open) return;
    const group = ([name, value]) => {
      const rows = leaves(value).flatMap(([key, leaf]) => [el("dt", {}, key), el("dd", {}, leaf)]);
      return [el("h3", {}, name), el("dl", {}, rows)];
    };
    const { type, port, address, groups, allow, state } = this.device;
    const facts = { type, port, address: address && `${address} (${hex(address)})`, groups, allow };
    this.#state.replaceChildren(...[...Object.entries(state), ["configuration", facts]].flatMap(group));
  }
}

const hex = (number) => `0x${number.toString(16).toUpperCase().padStart(number > 0xff ? 4 : 2, "0")}`;

/** Each plain value in an object, under its dotted path. */
function leaves(value, path = []) {
  const isNested = (item) => item !== null && typeof item === "object";
  if (!isNested(value)) return [[path.join("."), String(value ?? "–")]];
  if (Array.isArray(value) && !value.some(isNested)) return [[path.join("."), value.join(", ") || "–"]];
  return Object.entries(value).flatMap(([key, item]) => leaves(item, [...path, key]));
}
