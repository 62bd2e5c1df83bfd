// Banners and sound for the open alarms of every station, and for watches that have ended.
// Driven by events and not by frames, so that a hidden page still sounds.

import { act } from "../actions.js";
import { alarmLogOf, alarmPath, howLong, timeOfDay, who } from "../alarm-log.js";
import { forStation } from "../api.js";
import { byId, html, setAttribute, setText, svg } from "../dom.js";
import { Siren } from "../siren.js";
import { duration, nameList } from "../words.js";

const TITLE = document.title;
/** A banner that is over keeps its place this long, so that no button slides under the pointer. */
const LINGER_MS = 2500;
const OUT_OF_CONTACT_MS = 5000;
const LAPSE = Symbol("the one banner for all watches that have ended");

function banner(kind, label, attributes, onClick) {
  const button = html("button", attributes, label);
  const icon = svg(
    "svg",
    { class: "icon", "aria-hidden": true },
    svg("use", { href: "#icon-warning" }),
  );
  // The last part counts seconds, which a screen reader would read out without end.
  const words = [html("strong"), " ", html("span"), " ", html("span", { "aria-hidden": true })];
  const node = html(
    "div",
    { class: `banner alarm ${kind}`, tabindex: -1 },
    icon,
    html("p", {}, ...words),
    button,
  );
  button.addEventListener("click", onClick);
  return node;
}

function seizureBanner(id) {
  const attributes = { "aria-label": `Acknowledge ${id}`, "data-frees": "" };
  const acknowledge = () => act("acknowledge the alarm", alarmPath(id, "acknowledge"));
  const node = banner("", "Acknowledge", attributes, acknowledge);
  node.querySelector("p").after(html("small", {}, "No move is sent until you acknowledge."));
  return node;
}

function fill(node, ...texts) {
  [...node.querySelector("p").children].forEach((part, n) => setText(part, texts[n] ?? ""));
}

function seizureInWords(alarm, row, summary) {
  const title = `Seizure alarm: ${who(row ?? summary ?? alarm)}`;
  if (!row) return [title];
  const began = `It began at ${timeOfDay(row.onset_at)}`;
  const lasted = row.duration === null ? "" : `, lasted ${duration(row.duration)}`;
  if (row.cleared_at) return [title, `${began}${lasted} and has passed.`];
  if (!row.ongoing) return [title, `${began}; the server stopped before it passed.`];
  if (summary?.watch?.ended && !summary.watch.in_doubt)
    return [title, `${began}${lasted}, and had not passed when the watch ended.`];
  return [title, `${began} and has not passed.`, `${howLong(row)}.`];
}

function lapsesInWords(lapses) {
  const inDoubt = lapses.every(({ watch }) => watch.in_doubt);
  const title = inDoubt ? "Seizure watch is in doubt" : "Seizure watch has ended";
  const { since, detail } = lapses[0].watch;
  const first = lapses.length > 1 ? `${who(lapses[0])} since` : "Since";
  return [`${title}: ${nameList(lapses.map(who), 4)}`, `${first} ${timeOfDay(since)}. ${detail}`];
}

/** Banners that stay are not rebuilt: one may hold the focus, or be under a finger. */
class Banners {
  #nodes = new Map();

  get(key, build) {
    if (!this.#nodes.has(key)) this.#nodes.set(key, byId("alarms").appendChild(build()));
    return this.#nodes.get(key);
  }

  keepOnly(keys) {
    for (const [key, node] of this.#nodes) {
      if (keys.has(key)) continue;
      this.#nodes.delete(key);
      node.style.height = `${node.offsetHeight}px`;
      if (node.contains(document.activeElement)) node.focus();
      node.classList.add("over");
      fill(node, key === LAPSE ? "The watch holds again" : "Acknowledged");
      setTimeout(() => node.remove(), LINGER_MS);
    }
  }
}

export function alarmsPanel({ link }) {
  const [siren, banners, log] = [new Siren(), new Banners(), alarmLogOf(link)];
  const silenced = new Set();
  const keyOf = ({ station, watch }) => `${station} ${watch.since}`;
  let noContact = null;
  let contactTimer = 0;

  /** To those who rely on this page, a watch also ends when the server cannot be heard. */
  function lapses() {
    const watched = [...link.stations.values()].map((s) => s.summary).filter((s) => s?.watch);
    if (noContact) return watched.map((summary) => ({ ...summary, watch: noContact }));
    return watched.filter(({ watch }) => watch.ended);
  }

  const isLoud = (lapse) => !(lapse.watch.acknowledged || silenced.has(keyOf(lapse)));

  async function silence() {
    const loud = lapses().filter(isLoud);
    for (const lapse of loud) silenced.add(keyOf(lapse));
    banners.get(LAPSE).focus();
    update();
    for (const { station } of noContact ? [] : loud)
      await act("silence it on the other pages", forStation("/v1/watch/acknowledge", station));
  }

  function update() {
    const shown = new Set();
    for (const station of link.stations.values()) {
      for (const [id, alarm] of station.alarms) {
        const node = banners.get(id, () => seizureBanner(id));
        fill(node, ...seizureInWords(alarm, log.find(id), station.summary));
        shown.add(id);
      }
    }
    const ended = lapses().sort((a, b) => isLoud(b) - isLoud(a));
    const kind = shown.size ? "seizure" : ended.some(isLoud) ? "lapse" : null;
    if (ended.length) {
      const node = banners.get(LAPSE, () => banner("lapse", "Silence", {}, silence));
      node.classList.toggle("silenced", !ended.some(isLoud));
      fill(node, ...lapsesInWords(ended));
      shown.add(LAPSE);
    }
    banners.keepOnly(shown);
    siren.sound(kind);
    setAttribute(byId("alarms"), "data-sounding", kind ?? "");
    const headline = kind === "seizure" ? "Seizure alarm" : ended.length && "Watch ended";
    document.title = headline ? `${headline} · ${TITLE}` : TITLE;
  }

  function loseContact() {
    const detail = "This page has no contact with the server.";
    noContact = { since: Date.now() - OUT_OF_CONTACT_MS, detail };
    update();
  }

  link.addEventListener("state", () => {
    if (link.state !== "online") contactTimer ||= setTimeout(loseContact, OUT_OF_CONTACT_MS);
    else [contactTimer, noContact] = [clearTimeout(contactTimer), null];
    update();
  });
  for (const news of ["alarms", "summaries"]) link.addEventListener(news, update);
  log.addEventListener("change", update);
  for (const gesture of ["click", "keydown"])
    document.addEventListener(gesture, () => siren.unlock());
  byId("sound").addEventListener("click", () => siren.test());
  // Banners make the header taller, and what is scrolled to must not end up under it.
  new ResizeObserver(([{ target }]) => {
    document.documentElement.style.scrollPaddingTop = `${target.offsetHeight + 14}px`;
  }).observe(byId("alarms").parentElement);

  return ({ station }) => {
    const needed = byId("alarms").dataset.sounding || station.summary?.watch;
    setText(byId("sound"), siren.isAudible ? "Test sound" : "Turn sound on");
    byId("sound").classList.toggle("danger", Boolean(needed) && !siren.isAudible);
  };
}
