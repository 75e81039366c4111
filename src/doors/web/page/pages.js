// The messages that a display shows in turn: a list to reorder, edit and delete from.

import { badge, button, el, fill } from "./dom.js";
import { STANDING, messageOf, paramsOf, summaryOf } from "./message.js";
import { t } from "./words.js";

const USUAL_TURN_S = 10;

export class Pages {
  #card;
  #list = el("ol");
  #drawn = "";

  constructor(card) {
    this.#card = card;
    this.element = el(
      "section",
      { className: "pages", hidden: true, ariaLabel: t("Shown in turn") },
      el("h3", {}, t("Shown in turn")),
      this.#list,
    );
  }

  setPages(pages) {
    this.element.hidden = pages.every(({ page }) => page === STANDING);
    this.pages = pages;
    // A list that is built anew loses what is being typed into it.
    const shape = JSON.stringify(pages.map(({ ends_in_s, ...page }) => page));
    if (shape === this.#drawn) return;
    this.#drawn = shape;
    const focused = this.#list.contains(document.activeElement) && document.activeElement.name;
    fill(
      this.#list,
      pages.map((page) => this.#row(page)),
    );
    [...this.#list.querySelectorAll("[name]")].find(({ name }) => name === focused)?.focus();
    this.setShowing(this.#card.device.state.showing);
  }

  setShowing({ source, name } = {}) {
    this.pages?.forEach(({ page }, index) => {
      this.#list.children[index].ariaCurrent = ["page", "text"].includes(source) && page === name ? "true" : null;
    });
  }

  #row(listed) {
    const { page, origin, holds } = listed;
    const words = summaryOf(listed);
    const tool = (sign, label, act, isPossible) => {
      const properties = {
        className: "quiet",
        name: `${sign} ${page}`,
        title: t(label),
        ariaLabel: `${t(label)}: ${words}`,
      };
      // Unlike `disabled`, this lets a button keep the focus when its page reaches the end of the list.
      return button(sign, () => isPossible && act(), { ...properties, ariaDisabled: String(!isPossible) });
    };
    const { sent } = this.#card.content;
    const place = sent.indexOf(page);
    const moveTo = (other) => this.#set(page, { position: other + 1 });
    const tools =
      origin === "config"
        ? badge(t("from the configuration"))
        : [
            place >= 0 && this.#duration(listed, words),
            tool("↑", "Move up", () => moveTo(place - 1), place > 0),
            tool("↓", "Move down", () => moveTo(place + 1), place >= 0 && place < sent.length - 1),
            tool("✎", "Edit", () => this.#card.editor.edit(page), Boolean(messageOf(listed))),
            tool("×", "Delete", () => this.#card.send("delete_page", { page }), true),
          ];
    return el("li", {}, el("span", { className: holds ? "words" : "words waiting", title: words }, words), tools);
  }

  #duration({ page, duration_s }, words) {
    const input = el("input", {
      type: "number",
      min: 0.1,
      max: 86400,
      step: "any",
      required: true,
      name: `seconds ${page}`,
    });
    Object.assign(input, { defaultValue: duration_s ?? USUAL_TURN_S, ariaLabel: `${t("Seconds")}: ${words}` });
    input.onchange = () => input.reportValidity() && this.#set(page, { duration_s: input.valueAsNumber });
    return el("label", { className: "hint" }, input, t("s"));
  }

  /** The page is fetched first, since sending it again also sets the time that it has left. */
  async #set(name, changes) {
    await this.#card.fetchContent();
    const listed = this.pages.find(({ page }) => page === name);
    if (listed) await this.#card.send("set_page", { ...paramsOf(listed), ...changes });
  }
}
