// The controls for how a message looks: colour, alignment, a clock above it, and live values in it.

import { button, el, fill } from "./dom.js";
import { t } from "./words.js";

const ALIGNMENTS = { left: "Left", center: "Centre", right: "Right" };

/** Radio buttons without words. What they were set to stays their value until one is chosen, even if none stands for it. */
class Choice {
  #name;
  #value;

  constructor(name, label) {
    this.#name = name;
    this.element = el("div", { className: `choice ${name}`, role: "radiogroup", ariaLabel: label });
  }

  /** Takes pairs of a value and its label. */
  offer(options) {
    const radio = ([value, label]) => {
      const oninput = () => (this.#value = value);
      return el("input", {
        type: "radio",
        name: this.#name,
        value,
        ariaLabel: label,
        title: label,
        className: value,
        oninput,
      });
    };
    const offered = [...this.element.children].map((input) => input.value);
    if (offered.join() !== options.map(([value]) => value).join()) fill(this.element, options.map(radio));
    this.element.hidden = options.length < 2;
    this.value = this.#value;
  }

  get value() {
    return this.#value;
  }

  set value(value) {
    this.#value = value;
    for (const input of this.element.children) input.checked = input.value === value;
  }
}

export class Style {
  #color = new Choice("color", t("Colour"));
  #align = new Choice("align", t("Alignment"));
  #clock = el("input", { type: "checkbox" });
  #live = el("input", { type: "checkbox" });
  #liveLabel = el("label", { className: "check" }, this.#live, t("Live values"));
  #values = el("div", { className: "row values" });
  #insert;

  /** `insert` puts words into the text. */
  constructor(insert) {
    this.#insert = insert;
    this.#align.offer(Object.entries(ALIGNMENTS).map(([value, label]) => [value, t(label)]));
    const clock = el("label", { className: "check" }, this.#clock, t("Clock"));
    this.element = el(
      "div",
      { className: "row style" },
      this.#color.element,
      this.#align.element,
      clock,
      this.#liveLabel,
      this.#values,
    );
    this.#live.oninput = () => this.#showValues();
  }

  setDevice({ controls, state, values }) {
    const colors = state.controls?.colors ?? controls.color?.options ?? [];
    this.#color.offer(colors.map((color) => [color, t(color)]));
    const chip = (name) =>
      button(name, () => this.#insert(`{{ ${name} }}`), { className: "chip", ariaLabel: t("Insert {name}", { name }) });
    if (this.#values.textContent !== values.join("")) fill(this.#values, values.map(chip));
    this.#showValues();
  }

  #showValues() {
    this.#liveLabel.hidden = !this.#values.children.length && !this.#live.checked;
    this.#values.hidden = !this.#live.checked;
  }

  get value() {
    return {
      color: this.#color.value,
      align: this.#align.value,
      hasClock: this.#clock.checked,
      isLive: this.#live.checked,
    };
  }

  set value({ color, align, hasClock, isLive }) {
    [this.#color.value, this.#align.value, this.#clock.checked, this.#live.checked] = [color, align, hasClock, isLive];
    this.#showValues();
  }
}
