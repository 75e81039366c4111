// What a display would show, drawn by the agent over the live preview before anything is sent.

import { devicePath, post } from "./api.js";
import { announce, badge, el, problem } from "./dom.js";
import { limited, paced } from "./pace.js";
import { LONGEST_PICTURE_MS, paint } from "./preview.js";
import { t } from "./words.js";

const REST_MS = 120;
const SCREENFUL_MS = 2000;
const FITS = {
  as_typed: ["Fits", "good"],
  wrapped: ["Fits, wrapped", "good"],
  scrolling: ["Scrolls", "plain"],
  paged: ["Screen {screen} of {screens}", "warn"],
  clipped: ["Cut short", "bad"],
};

/** The agent draws one at a time, and a draft that waited there would hold a connection that a command needs. */
const inTurn = limited(1);

export class Draft {
  #path;
  #canvas = el("canvas", { role: "img", width: 4, height: 1 });
  #fit = el("div", { className: "fit" });
  /** By the part of the card that wants them, the commands of each draft. The last is drawn. */
  #wanted = new Map();
  #screen = 0;
  #timer;
  #update = paced(() => inTurn(() => this.#fetch()), REST_MS);

  constructor(device) {
    this.#path = devicePath(device, "draft");
    this.element = el("div", { className: "draft", hidden: true }, this.#canvas, this.#fit);
    this.remarks = el("div", { className: "remarks", ariaLive: "polite" });
  }

  /** `commands` are pairs of a name and parameters; null ends the owner's draft. */
  show(owner, commands) {
    const former = this.#commands;
    if (JSON.stringify(this.#wanted.get(owner) ?? null) === JSON.stringify(commands)) return;
    this.#wanted.delete(owner);
    if (commands) this.#wanted.set(owner, commands);
    if (this.#commands === former) return;
    this.#screen = 0;
    this.element.ariaBusy = true;
    if (this.#commands) return void this.#update();
    this.element.hidden = true;
    announce(this.remarks);
  }

  get #commands() {
    return [...this.#wanted.values()].at(-1);
  }

  async #fetch() {
    clearTimeout(this.#timer);
    const commands = this.#commands;
    if (!commands) return;
    const signal = AbortSignal.timeout(LONGEST_PICTURE_MS);
    const drawn = await post(this.#path, { commands, screen: this.#screen }, { signal }).catch((error) => ({ error }));
    const picture =
      drawn.png && (await createImageBitmap(new Blob([Uint8Array.from(atob(drawn.png), (c) => c.charCodeAt(0))])));
    if (!this.#commands) return;
    this.element.ariaBusy = commands !== this.#commands;
    // An older picture must not stand beside an error, as if that were what would show.
    this.element.hidden = !picture;
    announce(
      this.remarks,
      [drawn.error?.message, ...(drawn.warnings ?? [])].filter(Boolean).map((words) => problem(words)),
    );
    if (!picture) return;
    paint(this.#canvas, picture);
    this.#canvas.ariaLabel = t("Draft: {lines}", { lines: drawn.lines?.join(" / ") ?? t("a picture") });
    const [words, tone] = FITS[drawn.fit] ?? [];
    announce(this.#fit, words && badge(t(words, { screen: drawn.screen + 1, screens: drawn.screens }), tone));
    if (drawn.screens > 1) this.#timer = setTimeout(() => this.#turn(drawn), SCREENFUL_MS);
  }

  #turn({ screen, screens }) {
    this.#screen = (screen + 1) % screens;
    this.#update();
  }
}
