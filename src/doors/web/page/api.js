// The agent's API, by relative paths, so that the page works under any prefix.
// The token travels in a header and never in a cookie, so no other site can ride on it.

import { t } from "./words.js";

/** Behind a proxy, several agents may share an origin under paths of their own. */
const TOKEN = `display2mqtt-token${location.pathname.slice(1)}`;
/** The agent speaks every 10 s, even with nothing to say. */
const LONGEST_SILENCE_MS = 25000;
/**
 * A browser has six connections to a host. Commands that held theirs for as long as a notice stands would leave none
 * with which to dismiss it, so a later result is taken from the feed.
 */
const RESULT_WAIT_S = 1;

/** For each command under way, its `device`, its `id`, and `settle` for its result. */
const underWay = new Set();

export const token = () => sessionStorage.getItem(TOKEN) ?? localStorage.getItem(TOKEN);

export function forgetToken() {
  sessionStorage.removeItem(TOKEN);
  localStorage.removeItem(TOKEN);
}

export function keepToken(text, lasting) {
  forgetToken();
  // No token has other characters, and a header can't carry them.
  (lasting ? localStorage : sessionStorage).setItem(TOKEN, text.trim().replace(/[^!-~]/g, "?"));
}

export const devicePath = (device, ...rest) => ["devices", device, ...rest].map(encodeURIComponent).join("/");

export function request(path, { headers, ...options } = {}) {
  const authorization = token() && { Authorization: `Bearer ${token()}` };
  return fetch(`api/${path}`, { ...options, headers: { ...headers, ...authorization } });
}

/** Throws the agent's reason for a refusal. */
async function get(path, options) {
  const response = await request(path, options);
  if (response.ok) return response;
  const body = await response.json().catch(() => null);
  throw Object.assign(new Error(body?.error?.message ?? `HTTP ${response.status}`), { status: response.status });
}

export const getJson = async (path) => (await get(path)).json();

export const post = async (path, value, options) =>
  (await get(path, { ...options, method: "POST", body: JSON.stringify(value) })).json();

/** Always yields something in the shape of a result. It calls `onWait` if that doesn't come at once. */
export async function send(device, command, payload, onWait) {
  const own = { device, id: payload.id ?? `page-${Math.random().toString(36).slice(2, 10)}` };
  const lateResult = new Promise((settle) => (own.settle = settle));
  const lost = {
    command,
    status: "unknown",
    error: { message: t("The agent didn't answer; the command may have run.") },
  };
  underWay.add(own);
  try {
    const response = await request(devicePath(device, "cmd", command), {
      method: "POST",
      headers: { Prefer: `wait=${RESULT_WAIT_S}` },
      body: JSON.stringify({ ...payload, id: own.id }),
    });
    const answer = await response.json();
    if (response.status !== 202) return { command, status: response.status < 500 ? "rejected" : "unknown", ...answer };
    onWait?.();
    return (await lateResult) ?? lost;
  } catch {
    return lost;
  } finally {
    underWay.delete(own);
  }
}

export const isAwaitingResults = () => underWay.size > 0;

function settle(result) {
  for (const own of underWay) if (own.device === result.device && own.id === result.id) own.settle(result);
}

/** Hands each event to `handle` until the feed ends or `stop` is aborted. EventSource can't send a token. */
export async function follow(handle, stop) {
  // Their results may have come while there was no feed.
  underWay.forEach((own) => own.settle(null));
  const response = await get("events", { signal: stop.signal });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unread = "";
  for (;;) {
    const watchdog = setTimeout(() => stop.abort(), LONGEST_SILENCE_MS);
    const { value, done } = await reader.read().finally(() => clearTimeout(watchdog));
    if (done) return;
    const events = (unread + value).split("\n\n");
    unread = events.pop();
    for (const event of events) {
      const [, name, json] = event.match(/^event: (\w+)\ndata: (.*)$/s) ?? [];
      if (!name) continue;
      const data = JSON.parse(json);
      if (name === "result") settle(data);
      handle(name, data);
    }
  }
}
