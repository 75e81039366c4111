// Where a message is typed. It holds the standing text or a page until somebody changes it, and is a draft from then on.

import { button, el, form } from "./dom.js";
import { STANDING, isBlank, messageOf, noticeCommand, pageCommand } from "./message.js";
import { Style } from "./style.js";
import { t } from "./words.js";

const NOTICE_TIMES = [
  [10, "10 s"],
  [30, "30 s"],
  [60, "1 min"],
  [300, "5 min"],
  [0, "until dismissed"],
];
const USUAL_NOTICE_S = 30;
const EMPTY = { text: "", hasClock: false, isLive: false, rest: {} };

const isSame = (one, other) => ["text", "color", "align", "hasClock", "isLive"].every((key) => one[key] === other[key]);

export class Editor {
  #card;
  #text = el("textarea", { rows: 1, placeholder: t("Text to show"), enterKeyHint: "send" });
  #style = new Style((words) => this.#insert(words));
  #show = button(t("Show"), () => this.#put(false));
  #scroll = button(t("Scroll"), () => this.#put(true));
  #add = button(t("Add to list"), () => this.#addPage());
  #notice = button(t("Notice"), () => this.#send(noticeCommand(this.#message, Number(this.#seconds.value))));
  #seconds = el(
    "select",
    { ariaLabel: t("Time of the notice") },
    NOTICE_TIMES.map(([value, label]) => new Option(t(label), value)),
  );
  #discard = button("×", () => this.#reset(), {
    className: "quiet discard",
    ariaLabel: t("Discard the draft"),
    title: t("Discard the draft"),
  });
  #content = { pages: [], style: {} };
  /** The page that is being edited, and its message as the agent has it. */
  #page = STANDING;
  #saved = EMPTY;

  constructor(card) {
    this.#card = card;
    this.#text.ariaLabel = t("Text for {name}", card.device);
    this.#seconds.value = USUAL_NOTICE_S;
    const actions = [
      this.#show,
      this.#scroll,
      this.#add,
      el("div", { className: "joined" }, this.#notice, this.#seconds),
    ];
    this.element = form(
      { className: "editor", oninput: () => this.#draw() },
      () => this.#put(this.#message.scroll),
      el("div", { className: "typing" }, this.#text, this.#discard),
      this.#style.element,
      el("div", { className: "actions" }, actions),
    );
    this.element.onkeydown = (event) => {
      if (event.key === "Escape" && !event.isComposing) this.#reset();
    };
    this.#text.onfocus = () => {
      if (!this.#isDraft) this.#text.select();
    };
    this.#text.onkeydown = (event) => {
      // Enter also ends the typing of a Chinese character.
      if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
      event.preventDefault();
      this.element.requestSubmit();
    };
  }

  get #message() {
    return { ...this.#saved, ...this.#style.value, text: this.#text.value };
  }

  get #isDraft() {
    return this.#page !== STANDING || !isSame(this.#message, this.#saved);
  }

  setDevice(device) {
    this.#style.setDevice(device);
    this.#scroll.hidden = !device.controls.scroll;
  }

  /** A draft stays as it is. */
  setContent(content) {
    this.#content = content;
    if (!this.#isDraft) this.#reset();
  }

  edit(page) {
    this.#load(page);
    this.#text.focus();
    this.#text.select();
  }

  #reset() {
    this.#load(STANDING);
  }

  #load(name) {
    const { pages, style } = this.#content;
    const listed = pages.find(({ page }) => page === name);
    const own = (listed && messageOf(listed)) ?? EMPTY;
    // As in the agent, the style of `set_style` is the standing text's, and no other page's.
    const { color, align, scroll } = name === STANDING ? style : {};
    this.#page = name;
    this.#saved = { ...own, color: own.color ?? color, align: own.align ?? align, scroll: own.scroll ?? scroll };
    if (this.#text.value !== own.text) {
      this.#text.value = own.text;
      this.#selectForTyping();
    }
    // The box may have changed its line ends.
    this.#saved.text = this.#text.value;
    this.#style.value = this.#saved;
    this.#draw();
  }

  /** So that the next message can be typed over the last. */
  #selectForTyping() {
    if (this.#text === document.activeElement) this.#text.select();
  }

  #insert(words) {
    this.#text.setRangeText(words, this.#text.selectionEnd, this.#text.selectionEnd, "end");
    this.#draw();
    this.#text.focus();
  }

  #draw() {
    const [message, isPage] = [this.#message, this.#page !== STANDING];
    const scrolls = Boolean(message.scroll) && !this.#scroll.hidden;
    this.#show.classList.toggle("primary", !scrolls);
    this.#scroll.classList.toggle("primary", scrolls);
    this.#show.textContent = isPage ? t("Save") : t("Show");
    this.#show.disabled = this.#scroll.disabled = isBlank(message);
    this.#add.disabled = isBlank(message) || isPage || !this.#isDraft;
    this.#notice.disabled = !message.text.trim() || message.isLive;
    this.#discard.hidden = !this.#isDraft;
    this.#card.draft.show(this, this.#isDraft && !isBlank(message) ? [pageCommand(message, this.#page)] : null);
  }

  /** Puts the message up as the standing text, or saves the page that is being edited. */
  async #put(scroll) {
    const message = { ...this.#message, scroll: this.#scroll.hidden ? undefined : Boolean(scroll) };
    // An effect would decide in the place of the button that was pressed.
    if (Boolean(scroll) !== Boolean(this.#saved.scroll)) message.rest = { ...message.rest, effect: undefined };
    if (!isBlank(message)) await this.#send(pageCommand(message, this.#page));
  }

  async #addPage() {
    const message = { ...this.#message, scroll: undefined, rest: {} };
    this.#text.focus();
    // Or a second click would add it twice.
    this.#add.disabled = true;
    await this.#send(pageCommand(message, `message-${Date.now().toString(36)}`));
    this.#draw();
  }

  /** What was refused stays to be mended, and so does what has been typed since. */
  async #send([command, params]) {
    const sent = this.#message;
    const isTaken = await this.#card.send(command, params);
    if (!isTaken || !isSame(sent, this.#message)) return;
    this.#reset();
    this.#selectForTyping();
  }
}
