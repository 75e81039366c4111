// Shows a picture that is dropped on a card, or chosen from a file.

import { button, el, fill, hint, problem } from "./dom.js";
import { STANDING } from "./message.js";
import { t } from "./words.js";

/** The page's own place among a card's images, so that pictures don't pile up in its flash. */
const IMAGE = 65000;
/** A photo is shrunk to this before it travels, unless the sign itself has more. */
const MOST_PIXELS = 65536;

export const canShowPictures = ({ commands }) => commands.includes("upload_image") && commands.includes("draw_image");

/** As a PNG in base64. */
async function shrunk(file, mostPixels) {
  const picture = await createImageBitmap(file);
  const scale = Math.min(1, Math.sqrt(mostPixels / (picture.width * picture.height)));
  const [width, height] = [picture.width, picture.height].map((side) => Math.max(1, Math.round(side * scale)));
  const pen = el("canvas", { width, height }).getContext("2d");
  pen.imageSmoothingQuality = "high";
  pen.drawImage(picture, 0, 0, width, height);
  picture.close();
  return pen.canvas.toDataURL().split(",")[1];
}

export class Picture {
  #card;
  #input = el("input", { type: "file", accept: "image/*", hidden: true });
  #cancel = button(t("Cancel"), () => this.#end());

  constructor(card) {
    this.#card = card;
    this.element = el("div", { className: "offer" });
    this.chooser = [
      button(t("Picture…"), () => this.#input.click(), { title: t("Or drop a picture on this card") }),
      this.#input,
    ];
    this.#input.onchange = () => this.#offer(this.#input.files[0]);
  }

  acceptDrops(area) {
    area.ondragover = (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      area.classList.add("dropping");
    };
    area.ondragleave = () => area.classList.remove("dropping");
    area.ondrop = (event) => {
      area.classList.remove("dropping");
      if (!event.dataTransfer.files.length) return;
      event.preventDefault();
      this.#offer(event.dataTransfer.files[0]);
    };
  }

  async #offer(file) {
    if (!file) return;
    const { settings, state } = this.#card.device;
    const { width, height } = settings.width ? settings : (state.screen ?? {});
    const data = await shrunk(file, Math.max(MOST_PIXELS, width * height || 0)).catch(() => null);
    this.#end();
    if (!data) return this.#refuse(t("{name} is no PNG, JPEG, GIF, WebP or BMP picture.", { name: file.name }));
    if (!width) return this.#refuse(t("The display hasn't told its size yet."));
    const place = { image: IMAGE, width, height };
    const commands = [
      ["upload_image", { ...place, data }],
      ["clear", {}],
      ["draw_image", place],
    ];
    const confirm = button(t("Show this picture"), () => this.#send(commands, confirm), { className: "primary" });
    const hasList = this.#card.content.sent.some((page) => page !== STANDING);
    const loss = hasList
      ? t("It takes the place of the text, and deletes the list.")
      : t("It takes the place of the text.");
    fill(this.element, el("div", { className: "row" }, confirm, this.#cancel), hint(loss));
    this.#card.draft.show(this, commands);
    confirm.focus();
  }

  #refuse(reason) {
    fill(this.element, problem(reason), el("div", { className: "row" }, this.#cancel));
  }

  /** The display is cleared only once it holds the picture. */
  async #send(commands, confirm) {
    confirm.disabled = true;
    for (const [command, params] of commands) {
      if (!(await this.#card.send(command, params))) return void (confirm.disabled = false);
    }
    if (confirm.isConnected) this.#end();
  }

  #end() {
    this.#input.value = "";
    fill(this.element);
    this.#card.draft.show(this, null);
  }
}
