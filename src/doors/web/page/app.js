// Ties the feed to the views.

import * as api from "./api.js";
import { Card } from "./card.js";
import { $, badge, el } from "./dom.js";
import * as traffic from "./traffic.js";

const RETRY_MS = 1500;

let cards = new Map();
let health = null;
/** Why the feed is down, if it is. */
let outage = null;
let isLocked = false;
/** Aborts the feed that is running. */
let feed = null;

const handlers = {
  agent(agent) {
    outage = null;
    document.title = `${agent.id} · display2mqtt`;
    $("#agent-id").textContent = agent.id;
    $("#agent-id").title = `version ${agent.version}`;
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
  const shown = $("#displays").children;
  if (!elements.length) {
    $("#displays").replaceChildren(el("p", { className: "empty" }, "The configuration has no devices."));
  } else if (elements.length !== shown.length || elements.some((element, index) => element !== shown[index])) {
    $("#displays").replaceChildren(...elements);
  }
}

/** Leaves a live region alone unless its words change, or a screen reader would repeat them. */
function announce(region, children) {
  const words = children.map((child) => child.textContent).join("");
  if (region.textContent !== words) region.replaceChildren(...children);
}

function showStatus() {
  document.body.classList.toggle("stale", Boolean(outage));
  const badges = [];
  const problems = [];
  if (outage) {
    badges.push(badge("agent unreachable", "bad"));
    problems.push(`No connection to the agent (${outage}). Trying again…`);
  } else if (health && !isLocked) {
    const online = Object.values(health.devices).filter((device) => device.online).length;
    badges.push(badge(`${online} of ${cards.size} online`, online === cards.size ? "good" : "warn"));
    badges.push(health.mqtt.connected ? badge("broker connected", "good") : badge("no broker", "bad"));
    if (health.config_error) problems.push(`The configuration was not reloaded: ${health.config_error}`);
    if (health.storage_error) problems.push(health.storage_error);
    for (const [name, port] of Object.entries(health.ports)) {
      if (port.error) problems.push(`Port ${name} is not open: ${port.error}`);
    }
  }
  announce($("#summary"), badges);
  announce($("#problems"), problems.map((problem) => el("p", { className: "problem" }, problem)));
}

function showView() {
  const view = location.hash === "#/traffic" ? "#/traffic" : "#/displays";
  const isOpen = !isLocked && health !== null;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === view ? "page" : null;
    // The slash keeps the browser from scrolling to the section.
    $(link.hash.replace("/", "")).hidden = !isOpen || link.hash !== view;
  }
  $("nav").hidden = !isOpen;
  $("#sign-in").hidden = !isLocked;
  $("#sign-out").hidden = !isOpen || !api.token();
  traffic.draw();
}

function askForToken() {
  $("#sign-in output").value = api.token() ? "The token is wrong." : "";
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
  outage = error?.status ? error.message : "it doesn't answer";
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
addEventListener("hashchange", showView);
document.addEventListener("visibilitychange", connect);
connect();
