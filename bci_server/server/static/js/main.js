// Joins the sockets to the panels. `panels/NAME.js` exports `NAMEPanel(page)`, which is called once
// and may return a function that draws it on every frame.

import { byId, show } from "./dom.js";
import { Feed } from "./feed.js";
import { guardFreeingControls } from "./freeing.js";
import { Link } from "./link.js";
import { Recent } from "./signal/recent.js";
import { Views } from "./views.js";

const link = new Link();
const feed = new Feed();
const views = new Views();
const page = {
  link,
  feed,
  views,
  recent: new Recent(feed),
  /** The station on show. Its name is kept in the address, so a bookmark leads back to it. */
  get station() {
    return link.stations.get(location.hash.slice(1)) ?? link.stations.values().next().value;
  },
};

async function load(name) {
  const module = await import(`./panels/${name}.js`);
  const camel = name.replace(/-(.)/g, (_, letter) => letter.toUpperCase());
  return module[`${camel}Panel`](page);
}

// A panel that fails must not take Stop, the command or the alarms with it.
const loaded = await Promise.all(
  document.body.dataset.panels.split(" ").map((name) => load(name).catch(reportError)),
);
const panels = loaded.filter(Boolean);

function draw() {
  const { station } = page;
  const online = link.state === "online";
  feed.follow(station && online && !document.hidden ? station.name : null);
  show(byId("main"), station);
  if (!station) return;
  const moment = { station, online, frame: feed.frame, now: performance.now() };
  for (const drawPanel of panels) {
    try {
      drawPanel(moment);
    } catch (error) {
      reportError(error);
    }
  }
  views.draw(moment, link.stations.size > 1);
  guardFreeingControls(moment.now);
}

function drawForever() {
  requestAnimationFrame(drawForever);
  draw();
}

// Frames stop while the page is hidden, and the last one must not hold a move.
document.addEventListener("visibilitychange", draw);
drawForever();
link.connect();
