// Builds elements. Text only ever becomes text nodes, so none of it is read as markup.

import { t } from "./words.js";

export const $ = (selector) => document.querySelector(selector);

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

export function el(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...present(children));
  return element;
}

export const fill = (element, ...children) => element.replaceChildren(...present(children));

/** Leaves a live region alone unless its words change, or a screen reader would repeat them. */
export function announce(region, ...children) {
  const words = present(children)
    .map((child) => child.textContent)
    .join("");
  if (region.textContent !== words) fill(region, children);
}

/** One that submits no form. */
export const button = (label, onclick, properties = {}) =>
  el("button", { type: "button", onclick, ...properties }, label);

/** A form that stays on the page. */
export function form(properties, submit, ...children) {
  const onsubmit = (event) => {
    event.preventDefault();
    submit(event);
  };
  return el("form", { ...properties, onsubmit }, children);
}

export const hint = (...words) => el("p", { className: "hint" }, words);

export const problem = (...words) => el("p", { className: "problem" }, words);

/** `tone` is good, warn, bad or plain. */
export const badge = (text, tone = "plain") => el("span", { className: `badge ${tone}` }, text);

const TONES = { confirmed: "good", sent: "good", superseded: "plain" };

export const statusBadge = (status) => badge(t(status), TONES[status] ?? "bad");

/** A sentence whose `backticks` mark code. */
export const prose = (text = "") => text.split("`").map((part, index) => (index % 2 ? el("code", {}, part) : part));

/** What a result says besides its status and its data. */
export const remarks = (result) => [result.error?.message, ...(result.warnings ?? [])].filter(Boolean).join("; ");

export function outcome(result, name = result.command) {
  const time = result.elapsed_ms === undefined ? "" : `${result.elapsed_ms} ms`;
  const words = [name, remarks(result) || time].filter(Boolean).join(" · ");
  return el("p", { className: "outcome" }, statusBadge(result.status), el("span", {}, words));
}

export const waiting = (words = "") => el("p", { className: "outcome" }, badge(t("waiting")), el("span", {}, words));

/** An address of two bytes reads best in hex. */
export const address = (number) =>
  number > 0xff ? `0x${number.toString(16).toUpperCase().padStart(4, "0")}` : String(number);
