// Calibration by imagery. A flicker check starts on the page of targets, and its result shows here.

import { Stages, drawResult, linkToTargets, planInWords, readPlan } from "../calibration-steps.js";
import { byId, setAttribute, setText, show, whenChanged } from "../dom.js";

const planOf = (form) => ({ ...readPlan(form), classes: new FormData(form).getAll("classes") });

function drawPlan(form, hasSignal) {
  const plan = planOf(form);
  const obstacle = !hasSignal
    ? "Waiting for signal."
    : !plan.classes.length
      ? "Choose a class."
      : "";
  byId("start").toggleAttribute("disabled", Boolean(obstacle));
  setText(byId("plan-length"), obstacle || planInWords(plan, plan.classes.length));
}

const drawTrained = whenChanged(({ result, suggests_flicker: suggestsFlicker }) => {
  drawResult(byId("score"), byId("verdict"), result);
  show(byId("suggestion"), suggestsFlicker);
  byId("accept").classList.toggle("primary", result.sends_moves);
});

function drawStopped({ detail, recorded, recording, can_train: canTrain }) {
  const trials = Object.entries(recorded).map(([name, count]) => `${count} ${name}`);
  const verdict = canTrain ? "" : " That is too few to train on.";
  const kept = `Trials recorded: ${trials.join(", ")}.${verdict} The signal is kept as ${recording}`;
  setText(byId("stopped-why"), detail);
  setText(byId("stopped-kept"), recording ? kept : "");
  show(byId("train"), canTrain);
}

export function calibrationPanel(page) {
  const [card, form] = [byId("calibration"), byId("plan")];
  const stages = new Stages(page, card);
  form.addEventListener("submit", (submit) => {
    submit.preventDefault();
    stages.step("start", planOf(form));
  });

  function drawFlicker(station, { offered, detail }, method) {
    for (const link of card.querySelectorAll(".flicker-check")) {
      linkToTargets(link, station, "check");
      show(link, offered && (method === "flicker" || !link.matches(".again")));
    }
    for (const again of card.querySelectorAll("[data-plan=open]:not(#calibrate)"))
      show(again, method !== "flicker");
    setText(byId("flicker-refusal"), detail);
  }

  return ({ station, frame, now }) => {
    show(card, frame);
    if (!frame) return;
    const { calibration } = frame;
    const stage = stages.draw(station, calibration);
    const held = calibration.state !== "idle";
    setText(byId("calibration-note"), held ? "The command is stop throughout" : "");
    setText(byId("calibration-outcome"), stage === "idle" ? calibration.detail : "");
    drawFlicker(station, frame.flicker, calibration.method);

    const faults = page.feed.faults(now);
    if (stage === "plan") drawPlan(form, faults);
    if (stage === "recording") stages.drawCue(calibration.cues, faults);
    if (stage === "training")
      setAttribute(byId("training-progress"), "value", calibration.progress);
    if (stage === "trained") drawTrained(calibration);
    if (stage === "stopped") drawStopped(calibration);
  };
}
