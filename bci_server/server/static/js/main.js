// Joins the sockets to the panels. Each panel is a function that is given the view to draw.

import { Feed } from "./feed.js";
import { Link } from "./link.js";
import { byId, show } from "./dom.js";
import { alarmsPanel } from "./panels/alarms.js";
import { barPanel } from "./panels/bar.js";
import { calibrationPanel } from "./panels/calibration.js";
import { chairPanel } from "./panels/chair.js";
import { commandPanel } from "./panels/command.js";
import { decoderPanel } from "./panels/decoder.js";
import { demoPanel } from "./panels/demo.js";
import { electrodesPanel } from "./panels/electrodes.js";
import { tracesPanel } from "./panels/traces.js";
import { wardPanel } from "./panels/ward.js";

const link = new Link();
const feed = new Feed();
const page = {
  link,
  feed,
  /** The station on show. Its name is kept in the address, so a bookmark leads back to it. */
  get station() {
    return link.stations.get(location.hash.slice(1)) ?? link.stations.values().next().value;
  },
};
const panels = [
  barPanel,
  alarmsPanel,
  wardPanel,
  demoPanel,
  commandPanel,
  chairPanel,
  decoderPanel,
  tracesPanel,
  electrodesPanel,
  calibrationPanel,
].map((panel) => panel(page));

function draw() {
  const { station } = page;
  const online = link.state === "online";
  feed.follow(station && online && !document.hidden ? station.name : null);
  show(byId("main"), station);
  if (!station) return;
  const view = { station, online, frame: feed.frame, now: performance.now() };
  for (const drawPanel of panels) drawPanel(view);
}

function drawForever() {
  requestAnimationFrame(drawForever);
  draw();
}

// Frames stop while the page is hidden, and the last one must not hold a move.
document.addEventListener("visibilitychange", draw);
drawForever();
link.connect();
