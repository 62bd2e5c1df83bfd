// The rider's page: the offer, large and spoken; the state; how to wake the chair; the course.

import { act } from "./actions.js";
import { Course } from "./course.js";
import { byId, setAttribute, setText, show, whenChanged } from "./dom.js";
import { FlickerRun } from "./flicker-run.js";
import { noticeFor, promptFor } from "./ride-prompt.js";
import { Voice } from "./ride-voice.js";
import { RiderPage, isTyping } from "./rider-page.js";

/** A notice that passes sooner is only shown. */
const NOTICE_SAID_AFTER_MS = 1500;
const HINTS = {
  blink:
    "This closes a simulated person's eyes: twice to wake, once to take an offer or to brake. " +
    "It is a signal of the eyes, not of the brain. The dashboard has the other ways to drive.",
  other: "A simulated person rides here. Steer them with ←, ↑ and →, and press R to rest.",
};

const [page, voice, course] = [new RiderPage(), new Voice(), new Course()];
const flicker = new FlickerRun(page, "Look at a target to move, and at the middle to stop.");
let showsCourse = new URLSearchParams(location.search).has("course") || null;
let notice = { words: "", since: 0, said: true };
let told = { headline: "", detail: "", wasCalling: false };

const hasSwitch = () => page.feed.frame?.models.some(({ classes }) => classes.includes("switch"));
/** A switch does the scanning by itself, whatever other model is live. */
const usesTargets = () =>
  Boolean(page.feed.frame?.flicker.model) && !(page.station?.ride?.drive === "scan" && hasSwitch());

function announce() {
  const now = performance.now();
  const { state, headline, detail, tune, cue } = promptFor(page, now, usesTargets());
  if (headline !== told.headline) {
    voice.interrupt();
    voice.say(headline, tune);
    if (state === "parked" && detail && detail !== told.detail) voice.say(detail);
  }
  if (cue && cue !== told.cue) voice.say(cue.words, cue.tune);
  const words = noticeFor(page, now);
  if (words !== notice.words) notice = { words, since: now, said: !words };
  if (!notice.said && now - notice.since > NOTICE_SAID_AFTER_MS) {
    voice.say(words, "notice");
    notice.said = true;
  }
  const isCalling = Boolean(page.station?.calls.size);
  if (told.wasCalling && !isCalling) voice.say("Someone has answered your call.", "help");
  told = { headline, detail, cue, wasCalling: isCalling };
}

const setHeadline = whenChanged((headline) => {
  setText(byId("headline"), headline);
  byId("headline").style.setProperty("--size", `${140 / Math.max(8, headline.length)}cqw`);
});
const sayArrival = whenChanged((arrived) => arrived && voice.say("You have arrived.", "moving"));

function drawPrompt(now) {
  const { state, headline, detail, cue } = promptFor(page, now, usesTargets());
  setAttribute(byId("ride"), "data-state", state);
  setText(byId("state"), headline === "Parked" ? "" : state);
  setHeadline(headline);
  setText(byId("scan-cue"), cue?.words ?? "");
  setAttribute(byId("scan-cue"), "data-cue", cue?.tune ?? "");
  setText(byId("detail"), detail);
  setText(byId("notice"), noticeFor(page, now));
}

function drawControls() {
  const demo = page.feed.frame?.demo;
  show(byId("simulated"), demo);
  show(byId("blink"), hasSwitch());
  setText(byId("simulated-hint"), HINTS[demo?.by] ?? HINTS.other);
  show(byId("park"), page.station?.ride);
  const silent = voice.muted || !voice.isAllowed;
  setText(byId("sound"), silent ? "Turn sound on" : "Mute");
  byId("sound").classList.toggle("wanted", silent && !voice.muted);
}

function drawCourse(now) {
  const shown = showsCourse ?? Boolean(page.feed.frame?.demo);
  show(byId("practice-course"), shown);
  setAttribute(byId("show-course"), "aria-pressed", shown);
  if (!shown) return;
  course.draw(page.station?.command(now).command ?? "stop", now);
  sayArrival(course.arrived);
}

const blink = () => act("make the simulated person blink", "/demo/blink");
byId("blink").addEventListener("click", blink);
byId("park").addEventListener("click", () => page.act("park", "/v1/park"));
byId("help").addEventListener("click", () => page.act("call for help", "/v1/help"));
byId("show-course").addEventListener("click", () => {
  showsCourse = byId("practice-course").hidden;
  course.restart();
});
byId("sound").addEventListener("click", () => {
  voice.muted = !voice.muted && voice.isAllowed;
  voice.interrupt();
});
document.addEventListener("keydown", ({ key, repeat, target, ctrlKey, metaKey, altKey }) => {
  const plain = !(repeat || ctrlKey || metaKey || altKey || isTyping(target));
  if (plain && key.toLowerCase() === "b" && page.feed.frame?.demo) blink();
});
for (const gesture of ["click", "keydown"])
  document.addEventListener(gesture, () => voice.unlock());

// A screen that locks would hide the offers. Where this is refused, the system's settings rule.
const keepScreenOn = () => navigator.wakeLock?.request("screen").catch(() => {});
document.addEventListener("visibilitychange", keepScreenOn);
keepScreenOn();

// Frames stop in a hidden page, whose rider may still be listening.
for (const news of ["ride", "state", "summaries"]) page.link.addEventListener(news, announce);
setAttribute(byId("back"), "href", `/${location.hash}`);
page.run((milliseconds, now) => {
  flicker.draw(milliseconds, page.station?.ride?.cue, usesTargets());
  drawPrompt(now);
  drawControls();
  drawCourse(now);
  announce();
});
