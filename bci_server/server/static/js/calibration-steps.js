// What every kind of cued work shares: a card that goes through stages, the cue, and the result.

import { act } from "./actions.js";
import { forStation } from "./api.js";
import { byId, html, setAttribute, setText, show, whenChanged } from "./dom.js";
import { CUES, counted, duration, percent } from "./words.js";

/** Practice has its own names for two stages. */
const STAGES = { running: "recording", finished: "trained" };

export const scoreInWords = ({ accuracy, chance }) =>
  `${percent(accuracy)} right, where chance is ${percent(chance)}`;

export const classInWords = (name) => (Object.hasOwn(CUES, name) ? CUES[name] : name);

export const trialsInWords = (trials) =>
  Object.entries(trials)
    .map(([name, count]) => `${count} ${name}`)
    .join(", ");

/**
 * A card with one `data-stage` part on show. The server runs the steps, so a reload loses none.
 * The card's id names its routes. It brings the stages "idle" and "trained", and maybe a "plan".
 */
export class Stages {
  /** True while the user fills in the form, which the server knows nothing of. */
  planning = false;
  #page;
  #card;
  #form;
  #readPlan;
  #parts = {};
  #known = null;
  #drawn = null;
  #cueing = false;

  /** `morePlan` gives what the form says besides its three numbers. */
  constructor(page, card, morePlan = () => ({})) {
    [this.#page, this.#card, this.#form] = [page, card, card.querySelector("form")];
    this.#addSharedParts();
    const numbers = () => [...(this.#form?.querySelectorAll("[type=number]") ?? [])];
    this.#readPlan = () => ({
      ...Object.fromEntries(numbers().map(({ name, value }) => [name, Number(value)])),
      ...morePlan(),
    });
    for (const button of card.querySelectorAll("[data-plan]"))
      button.addEventListener("click", () => (this.planning = button.dataset.plan === "open"));
    for (const button of card.querySelectorAll("[data-step]"))
      button.addEventListener("click", () => this.step(button.dataset.step));
    this.#form?.addEventListener("submit", (submit) => {
      submit.preventDefault();
      this.step("start", this.#readPlan());
    });
  }

  get #name() {
    return this.#card.id.replaceAll("-", " ");
  }

  step(name, body) {
    const path = forStation(`/v1/${this.#card.id}/${name}`, this.#page.station.name);
    return act(`${name} the ${this.#name}`, path, body);
  }

  /**
   * Draws `work`, the server's state of it, and gives the stage that is now on show. `outcome`
   * replaces its detail, and `classes` counts those of a form that does not choose them.
   */
  draw({ station, now }, work, { outcome, classes } = {}) {
    const state = STAGES[work.state] ?? work.state;
    if (`${station.name} ${state}` !== this.#known) this.planning = false;
    this.#known = `${station.name} ${state}`;
    const stage = this.planning ? "plan" : state;
    if (stage !== this.#drawn) this.#enter(stage);
    setText(this.#parts.note, state === "idle" ? "" : "The command is stop throughout");
    setText(this.#parts.outcome, outcome ?? (stage === "idle" ? work.detail : ""));

    const faults = this.#page.feed.faults(now);
    if (stage === "plan") this.#drawPlan(faults, classes);
    if (stage === "recording") this.#drawCue(work.cues, faults);
    if (stage === "training") setAttribute(this.#parts["training-progress"], "value", work.progress);
    if (stage === "trained") this.#drawResult(work.result);
    if (stage === "stopped") this.#drawStopped(work);
    return stage;
  }

  #addSharedParts() {
    const card = this.#card;
    const shared = byId("cued-stages").content.cloneNode(true);
    const prefix = card.id === "calibration" ? "" : `${card.id}-`;
    for (const part of shared.querySelectorAll("[data-id]")) {
      this.#parts[part.dataset.id] = part;
      part.id = prefix + part.dataset.id;
    }
    const result = shared.querySelector("[data-stage=trained]");
    card.querySelector("[data-stage=trained]").prepend(...result.children);
    result.remove();
    this.#parts.outcome = shared.querySelector(".outcome");
    this.#parts.outcome.id = `${card.id}-outcome`;
    this.#parts.note = html("span", { class: "quiet" });
    card.querySelector(".heading").append(this.#parts.note);
    setText(this.#parts.leave, `Leave ${this.#name}`);
    Object.assign(this.#parts.again.dataset, this.#form ? { plan: "open" } : { step: "start" });
    card.append(shared);
  }

  #drawPlan(hasSignal, classes) {
    const plan = this.#readPlan();
    const count = classes ?? plan.classes.length;
    const obstacle = !hasSignal ? "Waiting for signal." : count ? "" : "Choose a class.";
    const seconds = count * plan.trials * (plan.cue_seconds + plan.rest_seconds);
    this.#form.querySelector(".primary").toggleAttribute("disabled", Boolean(obstacle));
    setText(
      this.#form.querySelector(".plan-length"),
      obstacle || `Takes ${duration(seconds)}. The chair stays stopped.`,
    );
  }

  /** `faults` is null while no signal arrives. */
  #drawCue({ cue, text, trial, trials, seconds_left: left }, faults) {
    const part = (selector) => this.#card.querySelector(selector);
    const shown = faults ? (cue ?? "rest") : "";
    const icon = !shown ? "warning" : byId(`icon-${shown}`) ? shown : "";
    const trouble = faults?.length ? ` · ${counted(faults.length, "electrode")} poor` : "";
    setAttribute(part(".cue"), "data-cue", shown);
    setAttribute(part(".cue use"), "href", `#icon-${icon}`);
    show(part(".cue .icon"), icon);
    setText(part(".cue-words"), shown ? (text ?? classInWords(shown)) : "Waiting for signal");
    setAttribute(part(".cue-progress"), "value", (trial - 1) / trials);
    setText(part(".cue-count"), `Trial ${trial} of ${trials} · ${duration(left)} left${trouble}`);
  }

  #drawResult = whenChanged((result) => {
    const { scores, verdict = [], poor } = result ?? {};
    const line = (text) => html("p", { class: text.startsWith("Warning:") ? "warning" : "" }, text);
    const lead = result?.headline ?? (scores ? scoreInWords(scores) : "There is no score");
    setText(this.#parts.score, lead);
    this.#parts.verdict.replaceChildren(...verdict.map(line));
    // A poor model can be saved, but that is not the obvious thing to do.
    for (const [step, isUsual] of [["accept", !poor], ["discard", poor]])
      this.#card
        .querySelector(`[data-stage=trained] [data-step=${step}]`)
        ?.classList.toggle("primary", Boolean(isUsual));
  });

  #drawStopped({ detail, recorded, recording, can_train: canTrain }) {
    const verdict = canTrain ? "" : " That is too few to train on.";
    const kept = `Trials recorded: ${trialsInWords(recorded)}.${verdict} The signal is kept as ${recording}`;
    setText(this.#parts["stopped-why"], detail);
    setText(this.#parts["stopped-kept"], recording ? kept : "");
    show(this.#parts.train, canTrain);
  }

  #enter(stage) {
    const [card, { views }, cueing] = [this.#card, this.#page, stage === "recording"];
    const focused = document.activeElement;
    const hadFocus = this.#drawn && (card.contains(focused) || focused === document.body);
    for (const part of card.querySelectorAll("[data-stage]"))
      show(part, part.dataset.stage === stage);
    card.classList.toggle("third", stage === "idle");
    card.classList.toggle("wide", stage !== "idle");
    views.showAlone(card, cueing);
    if (this.#cueing) views.open("train");
    // The control that was used has just gone, and the keyboard would lose its place.
    if (hadFocus) card.querySelector("h2").focus();
    [this.#drawn, this.#cueing] = [stage, cueing];
  }
}
