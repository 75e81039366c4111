// The frames and results since the page was opened.

import { $, badge, el, remarks, statusBadge } from "./dom.js";
import { t } from "./words.js";

/** Of polls, and again of the rest, so that polls push nothing else out. */
const KEPT = 200;
const LONGEST_SHOWN = 240;

const [deviceChoice, showsPolls, isHeld] = [$("#traffic-device"), $("#traffic-polls"), $("#traffic-hold")];
const clock = new Intl.DateTimeFormat("en-GB", {
  hour: "2-digit",
  minute: "2-digit",
  second: "2-digit",
  fractionalSecondDigits: 3,
});

/** The newest first. A row is built when it is first shown. */
let entries = [];
/** What showed when Hold was ticked. */
let held = [];
let isDrawDue = false;

export function setDevices(names) {
  const former = deviceChoice.value;
  deviceChoice.replaceChildren(new Option(t("All devices"), ""), ...names.map((name) => new Option(name, name)));
  deviceChoice.value = names.includes(former) ? former : "";
}

export function addExchange(exchange) {
  add({ device: exchange.device, isPoll: exchange.poll, build: () => exchangeRow(exchange) });
}

export function addResult(result) {
  const time = new Date();
  add({ device: result.device, isPoll: false, build: () => resultRow(result, time) });
}

function add(entry) {
  entries.unshift(entry);
  const alike = entries.filter((other) => other.isPoll === entry.isPoll);
  if (alike.length > KEPT) entries.splice(entries.indexOf(alike.at(-1)), 1);
  if (isDrawDue) return;
  isDrawDue = true;
  requestAnimationFrame(draw);
}

/** Rows that stay are left in place, and with them the focus and any selection. */
export function draw() {
  isDrawDue = false;
  if ($("#traffic").hidden) return;
  const isWanted = (entry) => (showsPolls.checked || !entry.isPoll) && ["", entry.device].includes(deviceChoice.value);
  const rows = (isHeld.checked ? held : entries).filter(isWanted).map((entry) => (entry.row ??= entry.build()));
  const [body, wanted] = [$("#traffic tbody"), new Set(rows)];
  [...body.children].filter((row) => !wanted.has(row)).forEach((row) => row.remove());
  rows.forEach((row, index) => body.children[index] === row || body.insertBefore(row, body.children[index] ?? null));
  $("#traffic-empty").hidden = rows.length > 0;
}

function row(className, time, device, pause, content, verdict) {
  const cells = { time: clock.format(time), device, pause, content, verdict };
  return el(
    "tr",
    { className },
    Object.entries(cells).map(([name, cell]) => el("td", { className: name }, cell)),
  );
}

function exchangeRow({ time, device, command, poll, pause_ms, request, ending, reply }) {
  const pause = pause_ms < 1000 ? `${pause_ms.toFixed(1)} ms` : `${(pause_ms / 1000).toFixed(1)} s`;
  const refusal = reply?.decoded?.error;
  const verdict = refusal ? badge(t("refused"), "bad") : badge(t(ending), ending === "timeout" ? "bad" : "plain");
  const answer = reply?.hex === request.hex ? { hex: t("the same bytes") } : reply;
  const frames = [frame("→", request, command), answer && frame("←", answer, "")];
  return row(poll ? "poll" : "", new Date(time), device, pause, frames, verdict);
}

function frame(arrow, { hex, decoded }, fallbackName) {
  const values = decoded?.params ?? decoded?.data ?? {};
  const pairs = Object.entries(values).map(([key, value]) => `${key}: ${JSON.stringify(value)}`);
  const meaning = decoded?.error?.message ?? pairs.join(", ");
  const name = fallbackName && el("b", {}, decoded?.command ?? fallbackName, " ");
  const words = (name || meaning) && el("div", {}, name, folded(meaning));
  const bytes = el("div", { className: "hex" }, folded(hex));
  return el("div", { className: "frame" }, el("span", { className: "hint" }, arrow), el("div", {}, words, bytes));
}

function resultRow(result, time) {
  const words = remarks(result) || t("after {time} ms", { time: result.elapsed_ms });
  const id = result.id === undefined ? "" : ` (id ${JSON.stringify(result.id)})`;
  const content = [t("Result of"), " ", el("b", {}, result.command), `${id} · `, folded(words)];
  return row("result", time, result.device, "", content, statusBadge(result.status));
}

function folded(text) {
  if (text.length <= LONGEST_SHOWN) return text;
  const more = el("button", { className: "link", onclick: () => (span.textContent = text) }, t("show all"));
  const span = el("span", {}, `${text.slice(0, LONGEST_SHOWN)}… `, more);
  return span;
}

deviceChoice.onchange = showsPolls.onchange = draw;
isHeld.onchange = () => {
  held = [...entries];
  draw();
};
$("#traffic-clear").onclick = () => {
  [entries, held] = [[], []];
  draw();
};
