// A device's picture: fetched often while it moves, seldom while it stands, and not at all unseen.

import { devicePath, request } from "./api.js";
import { el } from "./dom.js";

const MOVING_MS = 80;
const STANDING_MS = 1000;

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

  constructor(device) {
    this.#path = devicePath(device, "preview.png");
    this.canvas = el("canvas", { role: "img", width: 4, height: 1 });
    new IntersectionObserver((changes) => {
      this.#isInView = changes.at(-1).isIntersecting;
      this.refresh();
    }).observe(this.canvas);
  }

  /** Asks for a picture now, or after the one that is on its way. */
  refresh() {
    this.#isOutdated = true;
    if (!this.#isFetching) this.#run();
  }

  async #run() {
    clearTimeout(this.#timer);
    if (!this.#isInView || document.hidden) return;
    [this.#isFetching, this.#isOutdated] = [true, false];
    const start = performance.now();
    const hasChanged = await this.#fetch().catch(() => false);
    // Resting as long as a picture took leaves a small computer time for its real work.
    const rest = Math.min(Math.max(MOVING_MS, performance.now() - start), STANDING_MS);
    await new Promise((resume) => setTimeout(resume, rest));
    this.#isFetching = false;
    this.#timer = setTimeout(() => this.#run(), hasChanged || this.#isOutdated ? 0 : STANDING_MS);
  }

  async #fetch() {
    const room = roomOf(this.canvas);
    if (room !== this.#room) [this.#room, this.#tag] = [room, null];
    const response = await request(this.#path, { headers: this.#tag && { "If-None-Match": this.#tag } });
    if (response.status !== 200) return false;
    paint(this.canvas, await createImageBitmap(await response.blob()));
    this.#tag = response.headers.get("ETag");
    return true;
  }
}
