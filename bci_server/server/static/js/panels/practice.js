// Cued practice: the evidence for each move as it builds, and a score at the end.

import { Stages, drawResult, linkToTargets, planInWords, readPlan } from "../calibration-steps.js";
import { byId, html, setText, show, whenChanged } from "../dom.js";
import { meter } from "../meter.js";
import { givesCommands } from "../models.js";
import { CUES, reasonInWords } from "../words.js";

const NO_RESULT = { scores: null, verdict: [] };

function feedbackDrawer() {
  let bars = [];
  const build = whenChanged(([moves, thresholds]) => {
    bars = moves.map((move) => ({
      move,
      label: html("span", {}, CUES[move]),
      ...meter("evidence", thresholds[move]),
    }));
    byId("practice-evidence").replaceChildren(...bars.flatMap(({ label, node }) => [label, node]));
  });

  return ({ evidence, thresholds, command, reason }, cue) => {
    build([Object.keys(evidence), thresholds]);
    for (const { move, label, node, set } of bars) {
      set(evidence[move]);
      for (const part of [label, node]) part.classList.toggle("cued", move === cue);
    }
    const answer = command === "stop" ? "" : `${command === cue ? "Hit" : "Not cued"}: ${command}`;
    setText(byId("practice-answer"), answer || reasonInWords(reason));
    setText(byId("practice-heard"), answer);
  };
}

const drawFinished = whenChanged(([{ result, detail, can_add: canAdd, added }, person]) => {
  drawResult(byId("practice-score"), byId("practice-verdict"), result ?? NO_RESULT);
  const kept = added ? "The trials are in the profile, and count in the next training." : "";
  const unkept = person ? "" : "With a person chosen, scores and trials can be kept.";
  setText(byId("practice-outcome"), [detail, kept, unkept].filter(Boolean).join(" "));
  if (added && document.activeElement === byId("practice-add")) byId("practice-title").focus();
  show(byId("practice-add"), canAdd);
});

export function practicePanel(page) {
  const [card, form] = [byId("practice"), byId("practice-plan")];
  const stages = new Stages(page, card);
  const drawFeedback = feedbackDrawer();
  form.addEventListener("submit", (submit) => {
    submit.preventDefault();
    stages.step("start", readPlan(form));
  });

  return ({ station, frame, now }) => {
    show(card, frame);
    if (!frame) return;
    const { practice, flicker } = frame;
    const stage = stages.draw(station, practice);
    const model = frame.models.find(givesCommands);
    const held = practice.state !== "idle";
    setText(byId("practice-note"), held ? "The command is stop throughout" : "");
    setText(byId("practice-obstacle"), model ? "" : "It needs a model, so calibrate first.");
    byId("practise").toggleAttribute("disabled", !model);
    for (const button of card.querySelectorAll("[data-plan=open]")) show(button, !flicker.model);
    for (const link of card.querySelectorAll("a")) {
      linkToTargets(link, station, "practice");
      show(link, flicker.model);
    }

    if (stage === "plan") {
      const moves = model?.classes.filter((name) => name !== "rest") ?? [];
      setText(byId("practice-length"), planInWords(readPlan(form), moves.length));
    }
    if (stage === "running") {
      stages.drawCue(practice.cues, page.feed.faults(now));
      drawFeedback(practice.feedback, practice.cues.cue);
    }
    if (stage === "finished") drawFinished([practice, frame.profile.name]);
  };
}
