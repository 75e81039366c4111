// A message as a person edits it, and the commands that put it up.
//
// It has `text`, `color`, `align`, `scroll`, `hasClock` and `isLive`, and in `rest` the parameters for which the page
// has no control, so that editing loses none. Only with `isLive` is its text read as a template.

/** The name of the standing text among the pages. */
export const STANDING = "text";

const CLOCK = "{{ now.time }}";
/** What only `set_page` takes. */
const PAGE_KEYS = ["when", "schedule", "priority", "duration_s", "lifetime_s"];

/** The parameters of `set_page` that give a listed page again, with the time that it has left. */
export function paramsOf({ origin, holds, ends_in_s, ...params }) {
  const given = Object.entries({ ...params, lifetime_s: ends_in_s === undefined ? null : Math.max(ends_in_s, 1) });
  return Object.fromEntries(given.filter(([, value]) => value !== null));
}

/** The message of a listed page; null if the page has more shape than a message can hold. */
export function messageOf(listed) {
  const { page, text, template, lines, spans, color, align, scroll, ...rest } = paramsOf(listed);
  const fields = (lines ?? [template === undefined ? { text } : { template }]).map((line) =>
    typeof line === "string" ? { text: line } : line,
  );
  const hasClock = Boolean(lines) && fields[0].template === CLOCK;
  const own = fields.slice(hasClock ? 1 : 0);
  const isLive = own.some((field) => field.template !== undefined);
  const isPlain = (field) => Object.keys(field).join() === (isLive ? "template" : "text");
  if (spans || !own.every(isPlain)) return null;
  return {
    text: own.map((field) => field.text ?? field.template).join("\n"),
    color,
    align,
    scroll,
    hasClock,
    isLive,
    rest,
  };
}

/** A listed page in one line. */
export function summaryOf({ text, template, lines, spans }) {
  const words = (part) => (Array.isArray(part) ? part.map(words).join(" ") : (part.text ?? part.template ?? part));
  return (lines?.map(words).join(" / ") ?? text ?? template ?? words(spans ?? [])).replaceAll("\n", " / ");
}

export const isBlank = (message) => !message.text.trim() && !message.hasClock;

/** The name and the parameters of the command that makes this message the page of that name. */
export function pageCommand({ text, color, align, scroll, hasClock, isLive, rest }, page) {
  const style = { ...rest, color, align, scroll };
  const field = (words) => (isLive ? { template: words } : { text: words });
  if (hasClock) {
    const lines = [{ template: CLOCK }, ...(text.trim() ? text.split("\n").map(field) : [])];
    return ["set_page", { page, ...style, lines }];
  }
  const isPage = page !== STANDING || isLive || PAGE_KEYS.some((key) => key in rest);
  return isPage ? ["set_page", { page, ...style, ...field(text) }] : ["text", { ...style, text }];
}

export const noticeCommand = ({ text, color, align }, seconds) => [
  "notify",
  { text, color, align, duration_s: seconds },
];
