// Cued practice: the evidence for each move as it builds, and a score at the end.

import { Stages, classInWords } from "../calibration-steps.js";
import { byId, html, setText, show, whenChanged } from "../dom.js";
import { meter } from "../meter.js";
import { reasonInWords } from "../words.js";

function feedbackDrawer() {
  let bars = [];
  const build = whenChanged(([moves, thresholds]) => {
    bars = moves.map((move) => ({
      move,
      label: html("span", {}, classInWords(move)),
      ...meter("evidence", thresholds[move]),
    }));
    byId("practice-evidence").replaceChildren(...bars.flatMap(({ label, node }) => [label, node]));
  });

  return ({ evidence, thresholds, commands, command, reason }, cue) => {
    build([Object.keys(evidence), thresholds]);
    for (const { move, label, node, set } of bars) {
      set(evidence[move]);
      for (const part of [label, node]) part.classList.toggle("cued", move === cue);
    }
    const verdict = command === commands[cue] ? "Hit" : "Not cued";
    const answer = command === "stop" ? "" : `${verdict}: ${command}`;
    setText(byId("practice-answer"), answer || reasonInWords(reason));
    setText(byId("practice-heard"), answer);
  };
}

function outcomeOf({ state, detail, added }, person) {
  if (state !== "finished") return "";
  const kept = added ? "The trials are in the profile, and count in the next training." : "";
  const unkept = person ? "" : "With a person chosen, scores and trials can be kept.";
  return [detail, kept, unkept].filter(Boolean).join(" ");
}

export function practicePanel(page) {
  const [card, add] = [byId("practice"), byId("practice-add")];
  const stages = new Stages(page, card);
  const drawFeedback = feedbackDrawer();
  byId("practice-cue").after(byId("practice-feedback"));

  return (moment) => {
    show(card, moment.frame);
    if (!moment.frame) return;
    const { practice, profile } = moment.frame;
    const outcome = outcomeOf(practice, profile.name);
    const stage = stages.draw(moment, practice, { outcome, classes: practice.moves.length });
    setText(byId("practice-obstacle"), practice.obstacle);
    byId("practise").toggleAttribute("disabled", Boolean(practice.obstacle));
    if (stage === "recording") drawFeedback(practice.feedback, practice.cues.cue);
    if (practice.added && document.activeElement === add) byId("practice-title").focus();
    show(add, practice.can_add);
  };
}
