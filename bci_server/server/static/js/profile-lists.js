// A person's sessions and models as rows, each with its score.

import { scoreInWords } from "./calibration-steps.js";
import { html } from "./dom.js";
import { counted, percent } from "./words.js";

const when = (at) => new Date(at).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

function described(title, { score, simulated }, ...first) {
  const facts = [
    ...first,
    score.accuracy !== null && scoreInWords(score),
    score.hits !== null && `${percent(score.hits)} of cues got their move`,
    score.wrong !== null && `${percent(score.wrong)} a wrong one`,
    score.false_moves_per_minute !== null &&
      `${score.false_moves_per_minute.toFixed(1)} false moves a minute`,
    score.moving_share !== null && `moving for ${percent(score.moving_share)} of rest`,
    simulated && "simulated",
  ];
  const figures = html("span", { class: "quiet" }, facts.filter(Boolean).join(" · "));
  return html("span", {}, title, figures);
}

export function sessionRow(session, number) {
  const count = Object.values(session.trials).reduce((sum, more) => sum + more, 0);
  const box = html("input", { type: "checkbox", value: number });
  box.checked = session.in_use;
  const title = `${when(session.at)}: ${session.method} ${session.kind}`;
  return html("li", {}, html("label", {}, box, described(title, session, counted(count, "trial"))));
}

export function modelRow(model, profile) {
  const inUse = [profile.model, profile.switch].includes(model.file);
  const title = `${when(model.at)}: ${model.switch ? "switch" : "model"}${inUse ? ", in use" : ""}`;
  const words = inUse ? "Stop using" : "Use";
  const attributes = { value: model.file, "aria-label": `${words} ${model.file}` };
  const button = html("button", { ...attributes, "data-in-use": inUse }, words);
  return html("li", {}, described(title, model, model.file), button);
}
