// Builds elements. Text only ever becomes text nodes, so none of it is read as markup.

export const $ = (selector) => document.querySelector(selector);

export function el(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.flat().filter((child) => child || child === 0));
  return element;
}

/** `tone` is good, warn, bad or plain. */
export const badge = (text, tone = "plain") => el("span", { className: `badge ${tone}` }, text);

const TONES = { confirmed: "good", sent: "good", superseded: "plain" };

export const statusBadge = (status) => badge(status, TONES[status] ?? "bad");

/** A schema's description, whose `backticks` mark code. */
export const prose = (text = "") => text.split("`").map((part, index) => (index % 2 ? el("code", {}, part) : part));

/** What a result says besides its status and its data. */
export const remarks = (result) => [result.error?.message, ...(result.warnings ?? [])].filter(Boolean).join("; ");

export function outcome(result) {
  const time = result.elapsed_ms === undefined ? "" : `${result.elapsed_ms} ms`;
  const words = [result.command, remarks(result) || time].filter(Boolean).join(" · ");
  return el("p", { className: "outcome" }, statusBadge(result.status), el("span", {}, words));
}
