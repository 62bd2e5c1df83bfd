// The head map. A faulty electrode changes shape as well as colour, and is named with its fix.

import { byId, html, listOf, setText, show, svg, whenChanged } from "../dom.js";
import { nameList } from "../words.js";

const HEAD_RADIUS = 100;
const LARGEST_RADIUS = 10.5;
const NUDGES = 20;

/** Nudges points apart. Bipolar pairs can share a spot, where one would hide the other's fault. */
function separate(points, apart) {
  for (let round = 0; round < NUDGES; round++) {
    for (const [index, one] of points.entries()) {
      for (const other of points.slice(index + 1)) {
        const [dx, dy] = [other.x - one.x, other.y - one.y];
        const push = (apart - Math.hypot(dx, dy)) / 2;
        if (push <= 0) continue;
        const [x, y] = [push * Math.cos(Math.atan2(dy, dx)), push * Math.sin(Math.atan2(dy, dx))];
        [one.x, one.y, other.x, other.y] = [one.x - x, one.y - y, other.x + x, other.y + y];
      }
    }
  }
}

function marker({ name, site, x, y }, radius) {
  const lines = site.split("-");
  const size = radius * (lines.length > 1 ? 0.62 : Math.min(0.8, 2.5 / site.length));
  const label = (line, index) =>
    svg("text", { "font-size": size, y: (index - (lines.length - 1) / 2) * size * 1.1 }, line);
  return svg(
    "g",
    { class: "site", transform: `translate(${x} ${y})` },
    svg("title", {}, name),
    svg("circle", { r: radius }),
    svg("rect", { x: -radius, y: -radius, width: 2 * radius, height: 2 * radius, rx: 1 }),
    ...lines.map(label),
  );
}

/** Each electrode's node by its row: on the head if its name tells where, else in a list. */
function drawElectrodes(channels) {
  const judged = channels.map((channel, row) => ({ ...channel, row })).filter((c) => c.judged);
  const placed = judged
    .filter(({ position }) => position)
    .map((c) => ({ ...c, x: HEAD_RADIUS * c.position[0], y: -HEAD_RADIUS * c.position[1] }));
  const radius = Math.min(LARGEST_RADIUS, (0.6 * HEAD_RADIUS) / Math.sqrt(placed.length));
  separate(placed, 2.1 * radius);
  const onHead = new Map(placed.map((channel) => [channel.row, marker(channel, radius)]));
  const listed = new Map(
    judged.filter(({ position }) => !position).map(({ row, name }) => [row, html("li", {}, name)]),
  );
  byId("sites").replaceChildren(...onHead.values());
  byId("unplaced").replaceChildren(...listed.values());
  show(byId("head"), onHead.size || !listed.size);
  return new Map([...onHead, ...listed]);
}

function sentences(faults, channels) {
  const rows = new Map();
  for (const { row, fault, fix } of faults) {
    const words = `${fault}; ${fix}.`;
    rows.set(words, [...(rows.get(words) ?? []), channels[row].name]);
  }
  return [...rows].map(([words, names]) => `${nameList(names)}: ${words}`);
}

export function electrodesPanel({ feed }) {
  const listFaults = listOf(byId("faults"));
  let markers = new Map();
  let mark = whenChanged(markFaults);

  function markFaults(faults) {
    const faulty = new Set(faults?.map(({ row }) => row));
    for (const [row, node] of markers) node.classList.toggle("faulty", faulty.has(row));
    byId("electrodes").classList.toggle("unknown", !faults);
    listFaults(faults ? sentences(faults, feed.layout.channels) : []);
    const tally = `${markers.size - faulty.size} of ${markers.size} good`;
    setText(byId("quality"), faults ? tally : "No signal");
  }

  feed.addEventListener("layout", () => {
    markers = drawElectrodes(feed.layout?.channels ?? []);
    mark = whenChanged(markFaults);
  });

  return ({ station, now }) => mark(station.hasSignal ? feed.faults(now) : null);
}
