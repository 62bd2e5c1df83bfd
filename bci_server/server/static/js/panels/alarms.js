// Open alarms of every station, their sound, and the list of past ones.
// Driven by events and not by frames, so that a hidden page still sounds.

import { act } from "../actions.js";
import { request } from "../api.js";
import { byId, html, setText, show, svg } from "../dom.js";
import { Siren } from "../siren.js";
import { duration, percent } from "../words.js";

const MOST_LISTED = 20;
const TITLE = document.title;

function banner(alarm) {
  const button = html("button", { "aria-label": `Acknowledge ${alarm.id}` }, "Acknowledge");
  const path = `/v1/alarms/${encodeURIComponent(alarm.id)}/acknowledge`;
  button.addEventListener("click", () => act("acknowledge the alarm", path));
  const icon = svg(
    "svg",
    { class: "icon", "aria-hidden": true },
    svg("use", { href: "#icon-warning" }),
  );
  return html(
    "div",
    { class: "banner alarm" },
    icon,
    html("p", {}, html("strong"), " ", html("span")),
    button,
  );
}

function describe(node, alarm, named) {
  const course = alarm.state === "cleared" ? "has passed" : "has not passed yet";
  setText(
    node.querySelector("strong"),
    named ? `Seizure alarm: ${alarm.station}` : "Seizure alarm",
  );
  setText(
    node.querySelector("span"),
    `It began ${duration(alarm.onset)} into the signal and ${course}. ` +
      "No move is sent until you acknowledge.",
  );
}

function historyRow(alarm) {
  const time = (iso) => (iso ? new Date(iso).toLocaleTimeString() : "–");
  const cells = [
    alarm.id,
    new Date(alarm.raised_at).toLocaleString(),
    duration(alarm.onset),
    percent(alarm.confidence),
    time(alarm.cleared_at),
    alarm.acknowledged_at ? time(alarm.acknowledged_at) : "Not yet",
  ];
  return html("tr", {}, ...cells.map((cell) => html("td", {}, cell)));
}

export function alarmsPanel({ link }) {
  const siren = new Siren();
  const banners = new Map();
  let listing = false;
  let outdated = false;

  function showOpen() {
    const open = new Map([...link.stations.values()].flatMap((station) => [...station.alarms]));
    // Banners that stay are not rebuilt: one may hold the focus, or be under a finger.
    for (const [id, node] of banners) {
      if (open.has(id)) continue;
      node.remove();
      banners.delete(id);
    }
    for (const [id, alarm] of open) {
      if (!banners.has(id)) banners.set(id, byId("alarms").appendChild(banner(alarm)));
      describe(banners.get(id), alarm, link.stations.size > 1);
    }
    siren.sound(open.size > 0);
    document.title = open.size ? `Seizure alarm · ${TITLE}` : TITLE;
  }

  async function listPast() {
    outdated = true;
    if (listing) return;
    listing = true;
    while (outdated) {
      outdated = false;
      try {
        const alarms = await request("GET", `/v1/alarms?limit=${MOST_LISTED}`);
        const note = alarms.length === MOST_LISTED ? `The newest ${MOST_LISTED}` : "";
        byId("history-rows").replaceChildren(...alarms.map(historyRow));
        show(byId("history-table"), alarms.length);
        setText(byId("history-note"), alarms.length ? note : "None");
      } catch (error) {
        setText(byId("history-note"), `The list cannot be read. ${error.message}`);
      }
    }
    listing = false;
  }

  link.addEventListener("alarms", showOpen);
  link.addEventListener("alarms", listPast);
  for (const gesture of ["click", "keydown"])
    document.addEventListener(gesture, () => siren.unlock());
  byId("sound").addEventListener("click", () => siren.test());

  return () => {
    setText(byId("sound"), siren.isAudible ? "Test sound" : "Turn sound on");
    byId("sound").classList.toggle("danger", !siren.isAudible && banners.size > 0);
  };
}
