// A device's picture: fetched often while it moves, seldom while it stands, and not at all unseen.

import { devicePath, request } from "./api.js";
import { el } from "./dom.js";

const MOVING_MS = 80;
const STANDING_MS = 1000;

export class Preview {
  #path;
  #tag = null;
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

  /** Asks for a picture now, unless they are coming fast anyway. */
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
    await new Promise((resume) => setTimeout(resume, Math.max(MOVING_MS, performance.now() - start)));
    this.#isFetching = false;
    this.#timer = setTimeout(() => this.#run(), hasChanged || this.#isOutdated ? 0 : STANDING_MS);
  }

  async #fetch() {
    const response = await request(this.#path, { headers: this.#tag && { "If-None-Match": this.#tag } });
    if (response.status !== 200) return false;
    const picture = await createImageBitmap(await response.blob());
    Object.assign(this.canvas, { width: picture.width, height: picture.height });
    this.canvas.getContext("2d").drawImage(picture, 0, 0);
    picture.close();
    this.#tag = response.headers.get("ETag");
    return true;
  }
}
