// aedes on loopback. Usage: node broker.js PORT [TEXT...]
// A publication on a topic that holds one of the texts is denied, which aedes does by hanging up.
const { createServer } = require("node:net");
const aedes = require("aedes");

const [port, ...denied] = process.argv.slice(2);
const authorizePublish = (_client, packet, done) =>
  done(denied.some((text) => packet.topic.includes(text)) ? new Error("denied") : null);

Promise.resolve((aedes.Aedes ?? aedes).createBroker({ authorizePublish })).then((broker) =>
  createServer({ noDelay: true }, broker.handle).listen(Number(port), "127.0.0.1"),
);
