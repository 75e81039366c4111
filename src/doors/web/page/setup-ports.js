// Adds a display: found by a scan of its port, or described by hand.

import { post } from "./api.js";
import { address, button, el, fill, form, hint, problem } from "./dom.js";
import { deviceFields, field } from "./setup-devices.js";
import { t } from "./words.js";

/** By endpoint, how its last scan stands: {isRunning}, {error} or {found}. */
const scans = new Map();

const added = ({ device }) =>
  el(
    "p",
    {},
    t("{name} is added.", { name: device }),
    " ",
    el("a", { href: `#/displays/${encodeURIComponent(device)}` }, t("Open it")),
  );

async function scan(setup, endpoint) {
  scans.set(endpoint, { isRunning: true });
  setup.draw();
  scans.set(
    endpoint,
    await post("admin/scan", { endpoint }).then(
      (found) => ({ found }),
      (error) => ({ error }),
    ),
  );
  setup.draw();
  document.querySelector("#setup-ports .found input")?.focus();
}

export function portRows(setup) {
  const { ports } = setup.overview;
  const typed = [...scans.keys()].filter((endpoint) => !ports.some((port) => port.endpoint === endpoint));
  const all = [...ports, ...typed.map((endpoint) => ({ endpoint, devices: [], can_scan: true }))];
  // A new display is most likely on a port that has none.
  all.sort((one, other) => Math.sign(one.devices.length) - Math.sign(other.devices.length));
  const isBusy = [...scans.values()].some(({ isRunning }) => isRunning);
  const path = field(t("Another serial port"), { placeholder: "/dev/ttyUSB0", required: true });
  return [
    !ports.length && problem(t("This computer has no serial port. Plug an adapter in, and open this view again.")),
    all.map((port) => portRow(setup, port, isBusy)),
    form(
      { className: "entry row" },
      () => scan(setup, path.input.value.trim()),
      path.element,
      el("button", { disabled: isBusy }, t("Scan")),
    ),
  ];
}

function portRow(setup, { endpoint, devices, can_scan }, isBusy) {
  const { isRunning, error, found } = scans.get(endpoint) ?? {};
  const use = devices.length
    ? t("In use by {names}. A scan pauses this port for up to a minute.", { names: devices.join(", ") })
    : t("Has no display yet.");
  const start = button(t("Scan"), () => scan(setup, endpoint), {
    disabled: isBusy,
    ariaLabel: `${t("Scan")} ${endpoint}`,
    className: devices.length ? "" : "primary",
  });
  return el(
    "div",
    { className: "entry" },
    el(
      "div",
      { className: "row" },
      el("div", { className: "about" }, el("code", {}, endpoint), hint(use)),
      can_scan && start,
    ),
    isRunning &&
      el("p", { className: "row hint", role: "status" }, el("progress"), t("Scanning takes up to a minute.")),
    error && problem(error.message),
    found?.devices.map((keys) => foundRow(setup, found.port, keys, devices)),
  );
}

function foundRow(setup, port, keys, namesOnPort) {
  const { types, devices } = setup.overview;
  const title = t(types.find(({ name }) => name === keys.type).title);
  const about = el(
    "p",
    { className: "about" },
    el("b", {}, title),
    keys.address !== undefined && ` · ${t("Address")} ${address(keys.address)}`,
  );
  const known = devices.find(
    (other) => namesOnPort.includes(other.name) && other.type === keys.type && other.address === (keys.address ?? null),
  );
  if (known) return el("div", { className: "found" }, about, hint(t("This is {name}.", known)));
  const name = field(t("Name"), { required: true, placeholder: t("entrance") });
  const read = () => ({ action: "add", device: name.input.value.trim(), port, keys });
  return el(
    "div",
    { className: "found" },
    about,
    setup.editForm(read, added, name.element, el("button", { className: "primary" }, t("Add"))),
  );
}

/** For the devices that can't answer a scan. */
export function byHand(setup) {
  const { types, ports } = setup.overview;
  const name = field(t("Name"), { required: true });
  const type = field(
    t("Type"),
    {},
    el(
      "select",
      {},
      types.map(({ name, title }) => new Option(t(title), name)),
    ),
  );
  const endpoint = field(t("Port"), { required: true, placeholder: "/dev/ttyUSB0" });
  const known = el(
    "datalist",
    { id: "known-ports" },
    ports.map(({ endpoint: value }) => el("option", { value })),
  );
  endpoint.input.setAttribute("list", known.id);
  const baud = field(t("Baud rate"), { type: "number", min: 50 });
  const ownFields = el("div", { className: "contents" });
  let own;
  type.input.onchange = () => {
    const kind = types[type.input.selectedIndex];
    own = deviceFields(kind, {});
    baud.input.placeholder = kind.baud ?? "";
    fill(ownFields, own.elements);
  };
  type.input.onchange();
  const read = () => {
    const port = { endpoint: endpoint.input.value.trim(), baud: baud.input.valueAsNumber || null };
    const given = Object.entries(own.read()).filter(([, value]) => value !== null);
    return {
      action: "add",
      device: name.input.value.trim(),
      port,
      keys: { type: type.input.value, ...Object.fromEntries(given) },
    };
  };
  return el(
    "details",
    { className: "entry" },
    el("summary", {}, t("Add a display by hand")),
    hint(t("A scan can't find an EQ2013, a QL62, or a display that is wired only to listen.")),
    setup.editForm(
      read,
      added,
      [name, type, endpoint, baud].map(({ element }) => element),
      known,
      ownFields,
      el("button", { className: "primary" }, t("Add")),
    ),
  );
}
