// The page of targets. Only a press of Start lights them, and any `obstacle` puts them out.

import { Refusal, forStation, request, setToken } from "./api.js";
import { byId, setAttribute, setText, show, whenChanged } from "./dom.js";
import { Feed } from "./feed.js";
import { Display } from "./flicker-display.js";
import { TARGET_NAMES, Targets } from "./flicker-targets.js";
import { guardFreeingControls } from "./freeing.js";
import { Link } from "./link.js";
import { stopInWords } from "./words.js";

const CUED = "Look at the target with the ring, or at the cross when told to rest.";
const PURPOSES = new Map([
  [null, { words: "Look at a target to move, and at the cross in the middle to stop." }],
  ["check", { words: `The check takes about 3 minutes. ${CUED}`, work: "calibration" }],
  ["practice", { words: `The chair stays stopped during practice. ${CUED}`, work: "practice" }],
]);
const DEMO_KEYS = { ArrowLeft: "left", ArrowRight: "right", ArrowUp: "fists", r: "rest" };

const purpose =
  PURPOSES.get(new URLSearchParams(location.search).get("for")) ?? PURPOSES.get(null);
const checking = purpose.work === "calibration";
const [link, feed, display, targets] = [new Link(), new Feed(), new Display(), new Targets()];
const name = location.hash.slice(1);
/** From the press of Start to the end: the frequencies agreed to, and whether cues have come. */
let run = null;

const theStation = () => (name ? link.stations.get(name) : link.stations.values().next().value);
const theCues = () => feed.frame?.calibration.cues ?? feed.frame?.practice.cues;
const isHeld = (now) =>
  theStation()?.command(now).reason === "operator" || feed.frame?.holds.includes("operator");

const fields = [...byId("frequencies").querySelectorAll("input")];
const fillFields = whenChanged((usual) => {
  for (const field of fields) field.value = usual?.[field.name] ?? "";
});

/** What is to be shown: a check may try other frequencies than the live model's. */
function frequencies() {
  const filled = fields.filter((field) => field.value);
  const typed = Object.fromEntries(filled.map(({ name, value }) => [name, Number(value)]));
  return theCues()?.targets ?? (checking ? typed : feed.frame.flicker.targets);
}
const inOrder = (targets) => JSON.stringify(Object.entries(targets).sort());

/** Why nothing may flicker now, if anything. */
function obstacle(now) {
  const [station, { frame }, cues] = [theStation(), feed, theCues()];
  if (document.hidden) return "The page was hidden.";
  if (link.state !== "online") return "There is no contact with the server.";
  if (!station) return "There is no such station; open the targets from the dashboard.";
  if (station.alarms.size) return "A seizure alarm is open; see to the person.";
  if (!feed.isFresh(now)) return "There is no contact with the server.";
  if (!frame.flicker.offered) return frame.flicker.detail;
  if (isHeld(now)) return "The station is stopped by the operator.";
  // Not at each lost packet: the person may be unable to press Start again.
  if (!feed.faults(now)) return "There is no signal from the amplifier.";
  if (cues?.method === "imagery") return "Cues for imagery are running.";
  if (!frame.flicker.model && !cues && !checking)
    return "No flicker model is live; run the flicker check, or serve with --model flicker.";
  if (run && run.cued && !cues) return "The cues are over; the result is on the dashboard.";
  if (run && inOrder(run.frequencies) !== inOrder(frequencies()))
    return "The frequencies have changed.";
  const hertz = Object.values(frequencies());
  return hertz.length ? display.obstacle(hertz) : "Give at least one frequency.";
}

/** Gives the failure, if any, once it is on show. */
async function post(what, path, body) {
  const station = theStation()?.name;
  try {
    await request("POST", station ? forStation(path, station) : path, body);
    return null;
  } catch (error) {
    const refused = error instanceof Refusal;
    const why = refused ? error.message : "The server did not answer.";
    byId("ended").append(` Could not ${what}. ${why}`);
    if (refused && [401, 403].includes(error.status)) show(byId("token-form"), true);
    return error;
  }
}

// Cues without targets would label signal falsely.
const cancelCues = () => post("cancel the cues", `/v1/${purpose.work}/cancel`);

async function start() {
  if (run || !byId("agree").checked || obstacle(performance.now())) return;
  const { flicker, models } = feed.frame;
  const started = (run = { frequencies: frequencies(), cued: false });
  setText(byId("ended"), "");
  // Where it is refused, as on an iPhone, the page still fills the window.
  document.documentElement.requestFullscreen?.().catch(() => {});
  if (purpose.work) {
    const plan = { method: "flicker", targets: started.frequencies };
    const failure = await post("start", `/v1/${purpose.work}/start`, plan);
    if (failure) end(byId("ended").textContent.trim());
    // A server that did not answer may have begun all the same.
    if (run !== started) return failure instanceof Refusal || cancelCues();
  }
  show(byId("gate"), false);
  const model = models.find((candidate) => candidate.name === flicker.model);
  targets.light(started.frequencies, model?.thresholds ?? {});
  byId("stop").focus();
}

function end(why) {
  if (!run) return;
  const cancel = targets.lit && purpose.work && (theCues() || !run.cued);
  targets.darken();
  run = null;
  byId("consent").reset();
  show(byId("gate"), true);
  setText(byId("ended"), `The flicker has ended. ${why}`);
  byId("warning-title").focus();
  if (document.fullscreenElement) document.exitFullscreen();
  if (cancel) cancelCues();
}

function stop() {
  end("Stop was pressed.");
  post("stop the chair", "/v1/stop");
}

function judge() {
  const why = obstacle(performance.now());
  if (why) end(why);
  return why;
}

function drawTargets(milliseconds, station, now) {
  const { practice, flicker, imagining } = feed.frame;
  const cues = theCues();
  run.cued ||= Boolean(cues);
  const seen = practice.feedback ?? {
    command: station.command(now).command,
    evidence: station.prediction(flicker.model, now)?.evidence,
  };
  const cue = cues ? cues.cue : imagining;
  targets.draw(milliseconds, { cue, ...seen });
  const gaze = TARGET_NAMES[cue] ?? "Rest";
  setText(byId("cue"), cues ? gaze : imagining ? `Simulated person: ${gaze}` : "");
}

function draw(milliseconds) {
  requestAnimationFrame(draw);
  const [station, now] = [theStation(), performance.now()];
  display.frame(milliseconds);
  feed.follow(station && link.state === "online" ? station.name : null);
  fillFields(feed.frame?.flicker.targets);
  const why = judge();
  if (targets.lit) drawTargets(milliseconds, station, now);

  const latest = station?.command(now) ?? { command: "stop", reason: "expired" };
  const { command } = latest;
  const cues = theCues();
  const trial = cues ? `, trial ${cues.trial} of ${cues.trials}` : "";
  setText(byId("command"), TARGET_NAMES[command] ?? command);
  setText(byId("reason"), command === "stop" ? stopInWords(latest) + trial : "");
  setText(byId("display"), display.words);
  byId("display").classList.toggle("poor", display.poor);
  setText(byId("obstacle"), byId("ended").textContent.includes(why) ? "" : why);
  byId("start").toggleAttribute("disabled", Boolean(why || run || !byId("agree").checked));
  show(byId("resume"), link.state === "online" && isHeld(now));
  setAttribute(byId("back"), "href", `/${purpose.work ? "?view=train" : ""}${location.hash}`);
  guardFreeingControls(now);
}

setText(byId("purpose"), purpose.words);
show(byId("frequencies"), checking);
byId("consent").addEventListener("submit", (submit) => {
  submit.preventDefault();
  start();
});
// A finger that stays down or slides off makes no click, so the press itself stops.
for (const press of ["pointerdown", "click"]) byId("stop").addEventListener(press, stop);
byId("resume").addEventListener("click", () => post("resume", "/v1/resume"));
document.addEventListener("keydown", ({ key, repeat }) => {
  if (repeat) return;
  if (key === "Escape") stop();
  else if (feed.frame?.imagining && DEMO_KEYS[key] && targets.lit && !theCues())
    post("steer the simulated person", `/demo/imagine/${DEMO_KEYS[key]}`);
});
// In full screen the browser keeps Escape to itself, and only leaves full screen.
document.addEventListener("fullscreenchange", () => {
  if (document.fullscreenElement && !run) document.exitFullscreen();
  else if (!document.fullscreenElement && targets.lit) stop();
});
document.addEventListener("visibilitychange", () => {
  display.forget();
  judge();
});
// The browser may keep the page and show it again, when the warning must be agreed to afresh.
addEventListener("pagehide", () => {
  end("The page was left.");
  byId("consent").reset();
});
addEventListener("hashchange", () => location.reload());
byId("token-form").addEventListener("submit", (submit) => {
  submit.preventDefault();
  setToken(byId("token").value.trim());
  submit.target.reset();
  show(submit.target, false);
  link.connect().then(() => show(submit.target, link.state === "locked"));
});
link.addEventListener("alarms", judge);
link.addEventListener("state", () => {
  show(byId("token-form"), link.state === "locked");
  judge();
});
requestAnimationFrame(draw);
link.connect();
