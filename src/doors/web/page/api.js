// The agent's API, by relative paths, so that the page works under any prefix.
// The token travels in a header and never in a cookie, so no other site can ride on it.

import { t } from "./words.js";

/** Behind a proxy, several agents may share an origin under paths of their own. */
const TOKEN = `display2mqtt-token${location.pathname.slice(1)}`;
/** The agent speaks every 10 s, even with nothing to say. */
const LONGEST_SILENCE_MS = 25000;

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

export const post = async (path, value) => (await get(path, { method: "POST", body: JSON.stringify(value) })).json();

/** Always yields something in the shape of a result. */
export async function send(device, command, payload) {
  try {
    const response = await request(devicePath(device, "cmd", command), {
      method: "POST",
      body: JSON.stringify(payload),
    });
    return { command, status: response.status < 500 ? "rejected" : "unknown", ...(await response.json()) };
  } catch {
    return { command, status: "unknown", error: { message: t("The agent didn't answer; the command may have run.") } };
  }
}

/** Hands each event to `handle` until the feed ends or `stop` is aborted. EventSource can't send a token. */
export async function follow(handle, stop) {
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
      const [, name, data] = event.match(/^event: (\w+)\ndata: (.*)$/s) ?? [];
      if (name) handle(name, JSON.parse(data));
    }
  }
}
