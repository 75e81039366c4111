// Ties the feed to the views.

import * as api from "./api.js";
import { Card } from "./card.js";
import { setTopicRoot } from "./commands.js";
import { $, announce, badge, problem } from "./dom.js";
import { openSetup } from "./setup.js";
import * as traffic from "./traffic.js";
import { t, translateDocument } from "./words.js";

const RETRY_MS = 1500;

let cards = new Map();
let health = null;
/** Why the feed is down, if it is. */
let outage = null;
let isLocked = false;
let hasAdmin = false;
/** The address that was last acted on. */
let shownHash = null;
/** Aborts the feed that is running. */
let feed = null;

const handlers = {
  agent(agent) {
    [outage, hasAdmin] = [null, agent.admin];
    setTopicRoot(agent);
    document.title = `${agent.id} · display2mqtt`;
    $("#agent-id").textContent = agent.id;
    $("#agent-id").title = t("Version {version}", agent);
    showDevices(agent.devices);
    traffic.setDevices([...cards.keys()]);
    handlers.health(agent.health);
    showView();
  },
  health(latest) {
    health = latest;
    cards.forEach((card, name) => card.setHealth(health.devices[name]));
    showStatus();
  },
  availability: ({ device, online }) => cards.get(device)?.setOnline(online),
  state: ({ device, group, value }) => cards.get(device)?.setState(group, value),
  result(result) {
    cards.get(result.device)?.showResult(result);
    traffic.addResult(result);
  },
  traffic(exchange) {
    if (!exchange.poll) cards.get(exchange.device)?.preview.refresh();
    traffic.addExchange(exchange);
  },
};

/** A card that stays keeps what is being typed into it. */
function showDevices(devices) {
  const former = cards;
  cards = new Map();
  for (const device of devices) {
    const old = former.get(device.name);
    const card = old?.device.type === device.type ? old : new Card(device);
    card.setDevice(device);
    cards.set(device.name, card);
  }
  const elements = [...cards.values()].map((card) => card.element);
  const shown = $("#cards").children;
  if (elements.length !== shown.length || elements.some((element, index) => element !== shown[index])) {
    $("#cards").replaceChildren(...elements);
  }
  $("#begin").hidden = cards.size > 0;
  $("#begin-here").hidden = !hasAdmin;
  $("#begin-in-file").hidden = hasAdmin;
}

function showStatus() {
  document.body.classList.toggle("stale", Boolean(outage));
  const badges = [];
  const problems = [];
  if (outage) {
    badges.push(badge(t("agent unreachable"), "bad"));
    problems.push(t("No connection to the agent ({cause}). Trying again…", { cause: outage }));
  } else if (health && !isLocked) {
    const online = Object.values(health.devices).filter((device) => device.online).length;
    badges.push(
      cards.size > 0 &&
        badge(t("{online} of {all} online", { online, all: cards.size }), online === cards.size ? "good" : "warn"),
    );
    badges.push(health.mqtt.connected ? badge(t("broker connected"), "good") : badge(t("no broker"), "bad"));
    if (health.config_error) {
      problems.push(t("The configuration was not reloaded: {cause}", { cause: health.config_error }));
    }
    if (health.storage_error) problems.push(health.storage_error);
    for (const [name, { error: cause }] of Object.entries(health.ports)) {
      if (cause) problems.push(t("Port {name} is not open: {cause}", { name, cause }));
    }
  }
  announce($("#summary"), badges.filter(Boolean));
  announce(
    $("#problems"),
    problems.map((words) => problem(words)),
  );
}

/** An address is `#/<view>`, or `#/displays/<device>`. The slash keeps the browser from scrolling by itself. */
function showView() {
  const isOpen = !isLocked && health !== null;
  if (isOpen && !location.hash && hasAdmin && !cards.size) history.replaceState(null, "", "#/setup");
  const [, wanted, device] = location.hash.split("/");
  const view = wanted === "traffic" || (wanted === "setup" && hasAdmin) ? wanted : "displays";
  for (const link of document.querySelectorAll("nav a")) {
    const own = link.hash.slice(2);
    link.hidden = own === "setup" && !hasAdmin;
    link.ariaCurrent = own === view ? "page" : null;
    $(`#${own}`).hidden = !isOpen || own !== view;
  }
  $("nav").hidden = !isOpen;
  $("#sign-in").hidden = !isLocked;
  $("#sign-out").hidden = !isOpen || !api.token();
  traffic.draw();
  if (!isOpen || shownHash === location.hash) return;
  shownHash = location.hash;
  if (view === "setup") openSetup();
  [...cards.values()].find((card) => encodeURIComponent(card.device.name) === device)?.element.scrollIntoView();
}

function askForToken() {
  $("#sign-in output").value = api.token() ? t("The token is wrong.") : "";
  api.forgetToken();
  [isLocked, outage] = [true, null];
  $("#commands").close();
  showStatus();
  showView();
  $("#sign-in").token.select();
}

/** A browser has few connections to a host, so a tab that nobody sees gives its own back. */
async function connect() {
  feed?.abort();
  feed = null;
  if (document.hidden || isLocked) return;
  const own = (feed = new AbortController());
  const error = await api.follow((name, data) => handlers[name]?.(data), own).catch((error) => error);
  own.abort();
  if (feed !== own) return;
  if (error?.status === 401) return askForToken();
  outage = error?.status ? error.message : t("it doesn't answer");
  showStatus();
  setTimeout(() => feed === own && connect(), RETRY_MS);
}

$("#sign-in").onsubmit = (event) => {
  event.preventDefault();
  api.keepToken(event.target.token.value, event.target.remember.checked);
  event.target.token.value = "";
  isLocked = false;
  connect();
};
$("#sign-out").onclick = () => {
  api.forgetToken();
  location.reload();
};
// A file that misses its card would take the page's place.
ondragover = ondrop = (event) =>
  void (event.dataTransfer.types.includes("Files") && event.target.type !== "file" && event.preventDefault());
translateDocument($("#language"));
// Whatever the example shows ends up in somebody's configuration.
$("#begin-token").textContent = Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) =>
  byte.toString(16).padStart(2, "0"),
).join("");
addEventListener("hashchange", showView);
document.addEventListener("visibilitychange", () => {
  if (!feed || !api.isAwaitingResults()) connect();
});
connect();
