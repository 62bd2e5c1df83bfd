// What calibration and practice share: a card that goes through stages, the cue, and the score.

import { act } from "./actions.js";
import { forStation } from "./api.js";
import { html, setAttribute, setText, show } from "./dom.js";
import { CUES, counted, duration, percent } from "./words.js";

export const scoreInWords = ({ accuracy, chance }) =>
  `${percent(accuracy)} right, where chance is ${percent(chance)}`;

export function drawResult(score, lines, { scores, verdict }) {
  const line = (text) => html("p", { class: text.startsWith("Warning:") ? "warning" : "" }, text);
  setText(score, scores ? scoreInWords(scores) : "There is no score");
  lines.replaceChildren(...verdict.map(line));
}

export function readPlan(form) {
  const fields = new FormData(form);
  const numbers = ["trials", "cue_seconds", "rest_seconds"];
  return Object.fromEntries(numbers.map((name) => [name, Number(fields.get(name))]));
}

export function planInWords(plan, moves) {
  const seconds = moves * plan.trials * (plan.cue_seconds + plan.rest_seconds);
  return `Takes ${duration(seconds)}. The chair stays stopped.`;
}

export function linkToTargets(link, station, purpose) {
  setAttribute(link, "href", `/flicker${purpose ? `?for=${purpose}` : ""}#${station.name}`);
}

/** A card with one `data-stage` part on show. The server runs the steps, so a reload loses none. */
export class Stages {
  /** True while the user fills in the form, which the server knows nothing of. */
  planning = false;
  #page;
  #card;
  #known = null;
  #drawn = null;
  #cueing = false;

  constructor(page, card) {
    this.#page = page;
    this.#card = card;
    for (const button of card.querySelectorAll("[data-plan]"))
      button.addEventListener("click", () => (this.planning = button.dataset.plan === "open"));
    for (const button of card.querySelectorAll("[data-step]"))
      button.addEventListener("click", () => this.step(button.dataset.step));
  }

  step(name, body) {
    const path = forStation(`/v1/${this.#card.id}/${name}`, this.#page.station.name);
    return act(`${name} the ${this.#card.id}`, path, body);
  }

  /** Gives the stage that is now on show. */
  draw(station, { state, cues }) {
    if (`${station.name} ${state}` !== this.#known) this.planning = false;
    this.#known = `${station.name} ${state}`;
    const stage = this.planning ? "plan" : state;
    if (stage !== this.#drawn) this.#enter(stage, Boolean(cues));
    return stage;
  }

  /** `faults` is null while no signal arrives. */
  drawCue({ method, cue, trial, trials, seconds_left: left }, faults) {
    const part = (selector) => this.#card.querySelector(selector);
    const shown = faults ? (cue ?? "rest") : "";
    const name = method === "flicker" && faults ? "The cues are among the targets" : CUES[shown];
    const trouble = faults?.length ? ` · ${counted(faults.length, "electrode")} poor` : "";
    setAttribute(part(".cue"), "data-cue", shown);
    setAttribute(part(".cue use"), "href", `#icon-${shown || "warning"}`);
    setText(part(".cue strong"), name ?? "Waiting for signal");
    setAttribute(part(".cue-progress"), "value", (trial - 1) / trials);
    setText(part(".cue-count"), `Trial ${trial} of ${trials} · ${duration(left)} left${trouble}`);
  }

  #enter(stage, cueing) {
    const [card, { views }] = [this.#card, this.#page];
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
