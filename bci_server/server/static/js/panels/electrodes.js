// The head map. A faulty electrode changes shape as well as colour, and is named with its fix.

import { byId, html, listOf, setText, show, whenChanged } from "../dom.js";
import { marker, place } from "../head.js";

/** Each electrode's node by its row: on the head if its name tells where, else in a list. */
function drawElectrodes(channels) {
  const shown = channels.map((channel, row) => ({ ...channel, row })).filter((c) => c.judged || c.off);
  const placed = place(shown.filter(({ position }) => position));
  const onHead = new Map(placed.map((channel) => [channel.row, marker(channel)]));
  const listed = new Map(
    shown.filter(({ position }) => !position).map(({ row, name }) => [row, html("li", {}, name)]),
  );
  byId("sites").replaceChildren(...onHead.values());
  byId("unplaced").replaceChildren(...listed.values());
  show(byId("head"), onHead.size || !listed.size);
  const nodes = new Map([...onHead, ...listed]);
  for (const [row, node] of nodes) node.classList.toggle("off", channels[row].off);
  return nodes;
}

/** With every electrode switched off, the server judges those, for want of any other. */
const areAllOff = (channels) => channels.some(({ judged, off }) => judged && off);

function tally(channels, faulty) {
  const [judged, off] = ["judged", "off"].map((kind) => channels.filter((c) => c[kind]).length);
  if (areAllOff(channels)) return `None in use, ${off} off`;
  return `${judged - faulty} of ${judged} good${off ? `, ${off} off` : ""}`;
}

export function electrodesPanel({ feed }) {
  const listFaults = listOf(byId("faults"));
  let markers = new Map();
  let mark = whenChanged(markFaults);

  function markFaults(found) {
    const faults = found && areAllOff(feed.layout.channels) ? [] : found;
    const faulty = new Set(faults?.map(({ row }) => row));
    for (const [row, node] of markers) node.classList.toggle("faulty", faulty.has(row));
    byId("electrodes").classList.toggle("unknown", !faults);
    listFaults(faults?.length ? [feed.advice] : []);
    setText(byId("quality"), faults ? tally(feed.layout.channels, faulty.size) : "No signal");
  }

  feed.addEventListener("layout", () => {
    markers = drawElectrodes(feed.layout?.channels ?? []);
    mark = whenChanged(markFaults);
  });

  return ({ now }) => mark(feed.faults(now));
}
