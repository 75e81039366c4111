// A device's picture: fetched often while it moves, seldom while it stands, and not at all unseen.

import { devicePath, request } from "./api.js";
import { el } from "./dom.js";
import { limited } from "./pace.js";

const MOVING_MS = 80;
const STANDING_MS = 1000;
/** A picture fades once it has been out of date for this long. */
const LATE_MS = 2500;
/** A request that hangs must not keep the other cards from their turns. */
export const LONGEST_PICTURE_MS = 30000;

/** However many cards there are, they leave some of the browser's six connections to commands. */
const inTurn = limited(2);

const roomOf = (canvas) => Math.ceil(canvas.clientWidth * devicePixelRatio);

/** Shrinks the picture itself, since a canvas that is shrunk by its style drops whole rows of LEDs. */
export function paint(canvas, picture) {
  const width = Math.min(picture.width, roomOf(canvas) || Infinity);
  const height = Math.round((picture.height * width) / picture.width);
  const pen = Object.assign(canvas, { width, height }).getContext("2d");
  pen.imageSmoothingQuality = "high";
  pen.drawImage(picture, 0, 0, width, height);
  picture.close();
}

export class Preview {
  #path;
  #tag = null;
  #room = 0;
  #isInView = false;
  #isFetching = false;
  #isOutdated = false;
  #timer;
  #fading = null;

  constructor(device) {
    this.#path = devicePath(device, "preview.png");
    this.canvas = el("canvas", { role: "img", width: 4, height: 1 });
    new IntersectionObserver((changes) => {
      this.#isInView = changes.at(-1).isIntersecting;
      if (this.#isInView) this.refresh();
    }).observe(this.canvas);
  }

  /** Asks for a picture now, or after the one that is on its way. */
  refresh() {
    this.#isOutdated = true;
    this.#fadeIfLate();
    if (!this.#isFetching) this.#run();
  }

  #fadeIfLate() {
    this.#fading ??= setTimeout(() => (this.canvas.ariaBusy = true), LATE_MS);
  }

  async #run() {
    clearTimeout(this.#timer);
    if (!this.#isInView || document.hidden) return;
    [this.#isFetching, this.#isOutdated] = [true, false];
    const start = performance.now();
    const hasChanged = await inTurn(() => this.#fetch()).catch(() => false);
    // Resting as long as a picture took leaves a small computer time for its real work.
    const rest = Math.min(Math.max(MOVING_MS, performance.now() - start), STANDING_MS);
    await new Promise((resume) => setTimeout(resume, rest));
    this.#isFetching = false;
    this.#timer = setTimeout(() => this.#run(), hasChanged || this.#isOutdated ? 0 : STANDING_MS);
  }

  async #fetch() {
    const wasLate = this.#fading !== null;
    const hasChanged = await this.#paintNewest();
    if (wasLate) {
      clearTimeout(this.#fading);
      [this.#fading, this.canvas.ariaBusy] = [null, false];
      if (this.#isOutdated) this.#fadeIfLate();
    }
    return hasChanged;
  }

  async #paintNewest() {
    const room = roomOf(this.canvas);
    if (room !== this.#room) [this.#room, this.#tag] = [room, null];
    const response = await request(this.#path, {
      headers: this.#tag && { "If-None-Match": this.#tag },
      signal: AbortSignal.timeout(LONGEST_PICTURE_MS),
    });
    if (response.status === 304) return false;
    if (!response.ok) throw new Error(`HTTP ${response.status}`);
    paint(this.canvas, await createImageBitmap(await response.blob()));
    this.#tag = response.headers.get("ETag");
    return true;
  }
}
