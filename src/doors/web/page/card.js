// One device: what it shows, and the everyday controls that it has.

import * as api from "./api.js";
import { openCommands } from "./commands.js";
import * as controls from "./controls.js";
import { Details } from "./details.js";
import { announce, badge, button, el, fill, hint, outcome, waiting } from "./dom.js";
import { Draft } from "./draft.js";
import { Editor } from "./editor.js";
import { STANDING } from "./message.js";
import { paced } from "./pace.js";
import { Pages } from "./pages.js";
import { Picture, canShowPictures } from "./picture.js";
import { Preview } from "./preview.js";
import { t } from "./words.js";

/** Between two looks at what others have sent. */
const CONTENT_REST_MS = 1000;
/** How the warning begins with which the agent takes a command for a display that is away. */
const KEPT = "it is kept";
/** What a result calls the commands of the everyday controls. */
const PLAIN_NAMES = {
  text: t("Message"),
  set_page: t("Message"),
  delete_page: t("Delete"),
  notify: t("Notice"),
  dismiss: t("Dismiss"),
  upload_image: t("Picture"),
  draw_image: t("Picture"),
  clear: t("Clear"),
  brightness: t("Brightness"),
  power: t("Power"),
  select_input: t("Input"),
  recall_mode: t("Display mode"),
};

const isKept = (result) => Boolean(result?.warnings?.some((warning) => warning.startsWith(KEPT)));

export class Card {
  /** The pages, the notices and the style, as the agent last told them. */
  content = { pages: [], sent: [], notices: [], style: {} };
  #availability = el("span");
  #notice = el("div", { className: "notice", ariaLive: "polite" });
  #result = el("div", { className: "last", role: "status" });
  #advice = el("p", { className: "problem", hidden: true });
  #details = new Details(this);
  #pages = new Pages(this);
  #controls;
  #refreshContent = paced(() => this.fetchContent(), CONTENT_REST_MS);
  /** Counts the requests for the content, and names the newest that has been answered. */
  #asked = 0;
  #answered = 0;
  #lastResult = null;
  /** The payloads that were sent from this card and whose results are late. */
  #late = new Set();

  constructor(device) {
    this.device = device;
    this.preview = new Preview(device.name);
    this.draft = new Draft(device.name);
    this.editor = device.controls.text && new Editor(this);
    const picture = canShowPictures(device) && new Picture(this);
    const levels = [...controls.selectors(this), ...(device.controls.brightness ? [controls.brightness(this)] : [])];
    const power = device.controls.power && controls.power(this);
    this.#controls = power ? [...levels, power] : levels;
    const tools = [
      power?.element,
      picture && picture.chooser,
      device.controls.clear && button(t("Clear"), () => this.#clear()),
      button(t("More…"), () => openCommands(this.device), {
        className: "quiet more",
        title: t("Every command of this device"),
      }),
    ];
    const rows = levels.map(({ element }) => element);
    this.element = el(
      "article",
      { className: "card panel", ariaLabel: device.name },
      el("header", {}, el("div", {}, el("h2", {}, device.name), hint(t(device.title))), this.#availability),
      el("div", { className: "screen" }, this.preview.canvas, this.draft.element),
      [this.#notice, picture?.element, this.editor?.element, this.draft.remarks],
      // The result stands under what most often causes one.
      this.editor ? [this.#result, this.#pages.element, rows] : [rows, this.#result],
      [el("div", { className: "row tools" }, tools), this.#advice, this.#details.element],
    );
    if (picture) picture.acceptDrops(this.element);
  }

  /** Tells whether the agent has taken the command, so that there is no need to send it again. */
  async send(command, payload) {
    const result = await api.send(this.device.name, command, payload, () => {
      this.#late.add(payload);
      // An earlier "confirmed" would be taken for this command's.
      this.showResult(null);
    });
    this.#late.delete(payload);
    this.showResult(result);
    await this.fetchContent();
    return !result.error || isKept(result);
  }

  #clear() {
    const hasList = this.content.sent.some((page) => page !== STANDING);
    if (!hasList || confirm(t("This also deletes the list of {name}. Clear it?", this.device))) this.send("clear", {});
  }

  async fetchContent() {
    if (!this.editor) return;
    const number = ++this.#asked;
    // The bar at the top tells of an agent that is away.
    const content = await api.getJson(api.devicePath(this.device.name, "content")).catch(() => null);
    if (!content || number < this.#answered) return;
    [this.content, this.#answered] = [content, number];
    this.editor.setContent(content);
    this.#pages.setPages(content.pages);
    this.#drawNotice(content.notices);
    this.#drawResult();
  }

  #drawNotice([top, ...others]) {
    const more = others.length > 0 && hint(t("{count} more waiting", { count: others.length }));
    const words = top && el("div", {}, el("p", {}, el("b", {}, t("Notice")), " ", top.text), more);
    announce(this.#notice, words, top && button(t("Dismiss"), () => this.send("dismiss", {})));
  }

  setDevice(device) {
    this.device = device;
    this.setOnline(device.online);
    this.#drawState();
    this.#refreshContent();
  }

  setOnline(online) {
    const [word, tone] = online === null ? ["waiting", "plain"] : online ? ["online", "good"] : ["offline", "bad"];
    fill(this.#availability, badge(t(word), tone));
    // The display gets what was kept for it, and no second result tells of that.
    if (online && isKept(this.#lastResult) && this.#lastResult.error?.code !== "standby") this.showResult(null);
    this.preview.refresh();
  }

  setHealth(health) {
    if (!health) return;
    this.#details.setHealth(health);
    this.#advice.hidden = !health.config_advice;
    this.#advice.textContent = health.config_advice?.join("\n") ?? "";
    // A notice that waits its turn, or ends on a display that is off, changes no state.
    if (this.content.notices.length) this.#refreshContent();
  }

  setState(group, value) {
    this.device.state[group] = value;
    this.#drawState();
    if (["showing", "display", "controls"].includes(group)) this.#refreshContent();
  }

  showResult(result) {
    this.#lastResult = result;
    this.#drawResult();
    this.#refreshContent();
  }

  #drawResult() {
    const result = this.#lastResult;
    const cause = this.content.notices.length ? t("It goes up when the notice has ended.") : t("It is on its way.");
    announce(
      this.#result,
      this.#late.size > 0 && waiting(cause),
      result && outcome(result, PLAIN_NAMES[result.command]),
    );
  }

  #drawState() {
    const { name, state } = this.device;
    const lines = state.showing?.lines?.join(" / ");
    this.preview.canvas.ariaLabel = t("Preview of {name}", { name }) + (lines ? `: ${lines}` : "");
    this.editor?.setDevice(this.device);
    this.#pages.setShowing(state.showing);
    this.#controls.forEach(({ draw }) => draw());
    this.#details.draw();
  }
}
