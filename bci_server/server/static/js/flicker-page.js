// The page of targets, for driving directly, for the check and for practice.

import { byId, setAttribute, setText } from "./dom.js";
import { FlickerRun } from "./flicker-run.js";
import { TARGET_NAMES } from "./flicker-targets.js";
import { RiderPage } from "./rider-page.js";

const CUED = "Look at the target with the ring, or at the cross when told to rest.";
const PURPOSES = new Map([
  [null, { words: "Look at a target to move, and at the cross in the middle to stop." }],
  ["check", { words: `The check takes about 3 minutes. ${CUED}`, work: "calibration" }],
  ["practice", { words: `The chair stays stopped during practice. ${CUED}`, work: "practice" }],
]);

const { words, work } =
  PURPOSES.get(new URLSearchParams(location.search).get("for")) ?? PURPOSES.get(null);
const page = new RiderPage();
const flicker = new FlickerRun(page, words, work);
setAttribute(byId("back"), "href", `/${work ? "?view=train" : ""}${location.hash}`);

page.run((milliseconds, now) => {
  const { cues, station, feed } = page;
  const imagining = feed.frame?.imagining;
  const cue = cues ? cues.cue : imagining;
  flicker.draw(milliseconds, cue);
  const gaze = TARGET_NAMES[cue] ?? "Rest";
  setText(byId("cue"), cues ? gaze : imagining ? `Simulated person: ${gaze}` : "");

  const latest = station?.command(now) ?? { command: "stop", reason: "expired" };
  const trial = cues ? `, trial ${cues.trial} of ${cues.trials}` : "";
  setText(byId("command"), TARGET_NAMES[latest.command] ?? latest.command);
  setText(byId("reason"), latest.command === "stop" ? page.stopInWords(latest) + trial : "");
  setText(byId("display"), flicker.display.words);
  byId("display").classList.toggle("poor", flicker.display.poor);
});
