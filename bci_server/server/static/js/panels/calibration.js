// Calibration. The server runs it, so any page shows the same step, also after a reload.

import { act } from "../actions.js";
import { forStation } from "../api.js";
import { byId, html, setAttribute, setText, show, whenChanged } from "../dom.js";
import { CUES, counted, duration, percent } from "../words.js";

function readPlan(form) {
  const fields = new FormData(form);
  const numbers = ["trials", "cue_seconds", "rest_seconds"].map((name) => [
    name,
    Number(fields.get(name)),
  ]);
  return { classes: fields.getAll("classes"), ...Object.fromEntries(numbers) };
}

function drawPlan(form, hasSignal) {
  const plan = readPlan(form);
  const seconds = plan.classes.length * plan.trials * (plan.cue_seconds + plan.rest_seconds);
  const obstacle = !hasSignal
    ? "Waiting for signal."
    : !plan.classes.length
      ? "Choose a class."
      : "";
  byId("start").toggleAttribute("disabled", Boolean(obstacle));
  setText(byId("plan-length"), obstacle || `Takes ${duration(seconds)}. The chair stays stopped.`);
}

function drawCue({ cue, trial, trials, seconds_left: left }, current, faults) {
  const shown = current ? (cue ?? "rest") : "";
  const trouble = faults?.length ? ` · ${counted(faults.length, "electrode")} poor` : "";
  setAttribute(byId("cue"), "data-cue", shown);
  setAttribute(byId("cue-icon"), "href", `#icon-${shown || "warning"}`);
  setText(byId("cue-name"), CUES[shown] ?? "Waiting for signal");
  setAttribute(byId("cue-progress"), "value", (trial - 1) / trials);
  setText(byId("cue-count"), `Trial ${trial} of ${trials} · ${duration(left)} left${trouble}`);
}

const drawResult = whenChanged(({ verdict, scores, sends_moves: sendsMoves }) => {
  const score =
    scores && `${percent(scores.accuracy)} right, where chance is ${percent(scores.chance)}`;
  const line = (text) => html("p", { class: text.startsWith("Warning:") ? "warning" : "" }, text);
  setText(byId("score"), score || "There is no score");
  byId("verdict").replaceChildren(...verdict.map(line));
  byId("accept").classList.toggle("primary", sendsMoves);
});

function drawStopped({ detail, recorded, recording, can_train: canTrain }) {
  const trials = Object.entries(recorded).map(([name, count]) => `${count} ${name}`);
  const verdict = canTrain ? "" : " That is too few to train on.";
  setText(byId("stopped-why"), detail);
  setText(
    byId("stopped-kept"),
    `Trials recorded: ${trials.join(", ")}.${verdict} The signal is kept as ${recording}`,
  );
  show(byId("train"), canTrain);
}

export function calibrationPanel(page) {
  const [card, form] = [byId("calibration"), byId("plan")];
  const step = (name, body) =>
    act(`${name} the calibration`, forStation(`/v1/calibration/${name}`, page.station.name), body);
  let planning = false;
  let known = null;
  let drawnStage = null;

  for (const button of [byId("calibrate"), ...card.querySelectorAll("[data-again]")]) {
    button.addEventListener("click", () => (planning = true));
  }
  for (const button of card.querySelectorAll("[data-step]")) {
    button.addEventListener("click", () => step(button.dataset.step));
  }
  byId("close-plan").addEventListener("click", () => (planning = false));
  form.addEventListener("submit", (submit) => {
    submit.preventDefault();
    step("start", readPlan(form));
  });

  function drawStage(stage) {
    const focused = document.activeElement;
    const hadFocus = card.contains(focused) || [document.body, byId("calibrate")].includes(focused);
    show(card, stage);
    for (const part of card.querySelectorAll("[data-stage]"))
      show(part, part.dataset.stage === stage);
    byId("main").classList.toggle("calibrating", stage !== null);
    byId("main").classList.toggle("cueing", stage === "recording");
    setText(byId("calibration-note"), stage === "idle" ? "" : "The command is stop throughout");
    // The control that was used has just gone, and the keyboard would lose its place.
    if (hadFocus) byId(stage ? "calibration-title" : "calibrate").focus();
    if (stage) card.scrollIntoView({ block: "nearest" });
  }

  return ({ station, frame, now }) => {
    const calibration = frame?.calibration;
    const state = calibration?.state ?? "idle";
    if (`${station.name} ${state}` !== known) planning = false;
    known = `${station.name} ${state}`;
    const stage = planning ? "idle" : state === "idle" ? null : state;
    show(byId("calibrate"), calibration && !stage);
    if (stage !== drawnStage) drawStage(stage);
    drawnStage = stage;
    setText(byId("calibration-outcome"), stage ? "" : (calibration?.detail ?? ""));

    const current = station.hasSignal && page.feed.isFresh(now);
    if (stage === "idle") drawPlan(form, current);
    if (stage === "recording") drawCue(calibration.cues, current, page.feed.faults(now));
    if (stage === "training")
      setAttribute(byId("training-progress"), "value", calibration.progress);
    if (stage === "trained") drawResult(calibration.result);
    if (stage === "stopped") drawStopped(calibration);
  };
}
