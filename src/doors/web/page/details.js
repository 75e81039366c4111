// All that the agent knows of a device, folded away at the foot of its card.

import { address, el, fill } from "./dom.js";
import { t } from "./words.js";

/** Each plain value in an object, under its dotted path. */
function leaves(value, path = []) {
  const isNested = (item) => item !== null && typeof item === "object";
  if (!isNested(value)) return [[path.join("."), String(value ?? "–")]];
  if (Array.isArray(value) && !value.some(isNested)) return [[path.join("."), value.join(", ") || "–"]];
  return Object.entries(value).flatMap(([key, item]) => leaves(item, [...path, key]));
}

export class Details {
  #card;
  #counters = el("span", { className: "hint" });
  #state = el("div", { className: "state", tabIndex: 0 });

  constructor(card) {
    this.#card = card;
    this.element = el(
      "details",
      { ontoggle: () => this.draw() },
      el("summary", {}, t("State"), this.#counters),
      this.#state,
    );
  }

  setHealth({ results, queue_depth }) {
    const counts = {
      "{count} delivered": results.confirmed + results.sent,
      "{count} failed": results.failed,
      "{count} queued": queue_depth,
    };
    const words = Object.entries(counts)
      .filter(([, count]) => count)
      .map(([phrase, count]) => t(phrase, { count }));
    this.#counters.textContent = words.join(" · ");
  }

  draw() {
    if (!this.element.open) return;
    const group = ([name, value]) => {
      const rows = leaves(value).map(([key, leaf]) => [el("dt", {}, key), el("dd", {}, leaf)]);
      return [el("h3", {}, name), el("dl", {}, rows)];
    };
    const { type, port, address: number, groups, allow, state } = this.#card.device;
    const facts = { type, port, address: number && address(number), groups, allow };
    fill(this.#state, [...Object.entries(state), ["configuration", facts]].map(group));
  }
}
