// Banners and sound for every station's open alarms, calls for help, and watches that have ended.
// Driven by events and not by frames, so that a hidden page still sounds.

import { act } from "../actions.js";
import { alarmLogOf, alarmPath, helpLogOf, howLong, timeOfDay, who } from "../alarm-log.js";
import { Banners } from "../banners.js";
import { byId, setAttribute, setText } from "../dom.js";
import { Lapses } from "../lapses.js";
import { Siren } from "../siren.js";
import { counted, nameList } from "../words.js";

const TITLE = document.title;
const HEADLINES = { seizure: "Seizure alarm", help: "Call for help" };
/** The first number of a banner's rank. */
const [SEIZURE, FOLD, HELP, LAPSE] = [0, 1, 2, 3];
const phone = matchMedia("(max-width: 680px)");

/** Events come sooner than the log, which also knows the old ones and those of stations now gone. */
function openOnes(link, log, kind) {
  const found = new Map(log.open.map((row) => [row.id, { event: row }]));
  for (const station of link.stations.values())
    for (const [id, event] of station[kind]) found.set(id, { event, station });
  return [...found].map(([id, { event, station }]) => ({
    id,
    row: log.find(id),
    station: station ?? link.stations.get(event.station),
    // Only the log knows who it was: the bed may have a new patient by now.
    name: who(log.find(id) ?? event),
  }));
}

const recency = (row) => -(row ? Date.parse(row.logged_at ?? row.raised_at) : Infinity);
const isOver = ({ row }) => Boolean(row && !row.ongoing);

function seizureInWords({ row, station }) {
  if (!row) return [];
  const began = `It began at ${timeOfDay(row.onset_at)}`;
  if (row.cut_short) return [`${began} and lasted ${howLong(row)}; its end was not seen.`];
  if (!row.ongoing) return [`${began}, lasted ${howLong(row)} and has passed.`];
  const watch = station?.summary?.watch;
  if (watch?.ended && !watch.in_doubt) {
    const lasted = howLong({ ...row, ongoing: false, cut_short: true });
    return [`${began}, lasted ${lasted}, and had not passed when the watch ended.`];
  }
  return [`${began} and has not passed.`, `${howLong(row)}.`];
}

function lapsesInWords(lapses) {
  const inDoubt = lapses.every(({ watch }) => watch.in_doubt);
  const title = inDoubt ? "Seizure watch is in doubt" : "Seizure watch has ended";
  const { since, detail } = lapses[0].watch;
  const first = lapses.length > 1 ? `${who(lapses[0])} since` : "Since";
  return [`${title}: ${nameList(lapses.map(who), 4)}`, `${first} ${timeOfDay(since)}. ${detail}`];
}

export function alarmsPanel({ link, views }) {
  const [siren, banners] = [new Siren(), new Banners(byId("alarms"))];
  const [alarmLog, helpLog, lapses] = [alarmLogOf(link), helpLogOf(link), new Lapses(link, update)];
  let unfolded = false;

  /** Gives the function that puts a station on show. */
  const leadTo = (name, view) => () => {
    location.replace(`#${name}`);
    views.open(view);
    scrollTo(0, 0);
  };

  /** The words lead there too, but a keyboard needs a button. */
  const showButton = (name, lead) => ({
    label: lead && link.stations.size > 1 && "Show",
    press: lead,
    attributes: { class: "show", ...(name && { "aria-label": `Show where ${name} is` }) },
  });

  async function acknowledge(alarms) {
    for (const { id } of alarms)
      if (!(await act("acknowledge the alarm", alarmPath(id, "acknowledge")))) break;
    alarmLog.read();
  }

  function seizureBanner(alarm) {
    const { id, row, station, name } = alarm;
    const lead = station && leadTo(station.name, "watch");
    const attributes = { "aria-label": `Acknowledge ${id}`, "data-frees": "" };
    return {
      key: id,
      kind: "seizure",
      rank: [SEIZURE, +isOver(alarm), recency(row)],
      texts: [`Seizure alarm: ${name}`, ...seizureInWords(alarm)],
      small: station?.hasChair ? "No move is sent until it has passed and is acknowledged." : "",
      over: "Acknowledged",
      lead,
      buttons: [
        showButton(id, lead),
        { label: "Acknowledge", press: () => acknowledge([alarm]), attributes },
      ],
    };
  }

  function foldBanner(alarms, rest) {
    const ofStations = [...link.stations.values()].map((s) => s.summary?.open_alarms.length ?? 0);
    const unlisted = ofStations.reduce((sum, count) => sum + count, 0) - alarms.length;
    const count = rest.length + Math.max(0, unlisted);
    const over = alarms.filter(isOver);
    const toggle = () => {
      unfolded = !unfolded;
      update();
    };
    return {
      key: "fold",
      kind: "fold",
      rank: [FOLD],
      texts: [counted(count, "more open alarm"), nameList([...new Set(rest.map((a) => a.name))], 3)],
      buttons: [
        {
          label: unfolded && over.length && `Acknowledge the ${over.length} past`,
          press: () => acknowledge(over),
          attributes: { "data-frees": "" },
        },
        { label: unfolded ? "Fold" : "List all", press: toggle, attributes: {} },
      ],
    };
  }

  function helpBanner({ id, row, station, name }) {
    const lead = station && leadTo(station.name, "drive");
    const answer = () =>
      act("answer the call", `/v1/help/${encodeURIComponent(id)}/acknowledge`).then(() =>
        helpLog.read(),
      );
    return {
      key: `help ${id}`,
      kind: "help",
      rank: [HELP, recency(row)],
      texts: [`Call for help: ${name}`, row && `Since ${timeOfDay(row.raised_at)}.`],
      over: "Answered",
      lead,
      buttons: [
        showButton(id, lead),
        { label: "Answer", press: answer, attributes: { "aria-label": `Answer ${id}` } },
      ],
    };
  }

  function lapseBanner(ended) {
    const lead = leadTo(ended[0].station, "watch");
    const silence = () => {
      lapses.silence();
      update();
    };
    return {
      key: "lapse",
      kind: "lapse",
      rank: [LAPSE],
      texts: lapsesInWords(ended),
      quiet: !ended[0].loud,
      over: "The watch holds again",
      lead,
      buttons: [showButton(null, lead), { label: "Silence", press: silence, attributes: {} }],
    };
  }

  function update() {
    const alarms = openOnes(link, alarmLog, "alarms").sort(
      (a, b) => isOver(a) - isOver(b) || recency(a.row) - recency(b.row) || 0,
    );
    const [calls, ended] = [openOnes(link, helpLog, "calls"), lapses.list()];
    const most = phone.matches ? 2 : 3;
    const rest = alarms.length > most ? alarms.slice(most - 1) : [];
    if (!rest.length) unfolded = false;
    const folded = new Set(unfolded ? [] : rest.map(({ id }) => id));
    const shown = [
      ...alarms.filter(({ id }) => !folded.has(id)).map(seizureBanner),
      ...(rest.length ? [foldBanner(alarms, rest)] : []),
      ...calls.map(helpBanner),
      ...(ended.length ? [lapseBanner(ended)] : []),
    ];
    banners.draw(shown, folded);
    const kind = alarms.length ? "seizure" : calls.length ? "help" : ended[0]?.loud ? "lapse" : null;
    siren.sound(kind);
    setAttribute(byId("alarms"), "data-sounding", kind ?? "");
    const lapse = ended.every(({ watch }) => watch.in_doubt) ? "Watch in doubt" : "Watch ended";
    const headline = HEADLINES[kind] ?? (ended.length && lapse);
    document.title = headline ? `${headline} · ${TITLE}` : TITLE;
  }

  for (const news of ["alarms", "summaries"]) link.addEventListener(news, update);
  for (const changing of [alarmLog, helpLog, phone]) changing.addEventListener("change", update);
  for (const gesture of ["click", "keydown"])
    document.addEventListener(gesture, () => siren.unlock());
  byId("sound").addEventListener("click", () => siren.test());
  // Banners make the header taller, and what is scrolled to must not end up under it.
  new ResizeObserver(([{ target }]) => {
    document.documentElement.style.scrollPaddingTop = `${target.offsetHeight + 14}px`;
  }).observe(byId("alarms").parentElement);

  return ({ station }) => {
    const needed = byId("alarms").dataset.sounding || station.summary?.watch || station.ride;
    setText(byId("sound"), siren.isAudible ? "Test sound" : "Turn sound on");
    byId("sound").classList.toggle("danger", Boolean(needed) && !siren.isAudible);
  };
}
