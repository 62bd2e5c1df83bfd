// Each model's probabilities, and the evidence for each move against its threshold.

import { byId, html, setText, whenChanged } from "../dom.js";
import { meter } from "../meter.js";
import { isSwitch, movesOf } from "../models.js";

function table(model) {
  const moves = movesOf(model);
  const columns = moves.length ? ["Probability", "Evidence"] : ["Probability"];
  const rows = [...new Set([...moves, ...model.classes])].map((name) => ({
    name,
    probability: meter("probability"),
    evidence: moves.includes(name) ? meter("evidence", model.thresholds[name]) : null,
  }));
  const head = [model.name, ...columns].map((text) =>
    html("th", { scope: "col", title: text }, text),
  );
  const body = rows.map(({ name, probability, evidence }) => {
    const cells = [probability, evidence].filter(Boolean).map(({ node }) => html("td", {}, node));
    const command = model.commands[name] ?? name;
    const title = command === name ? name : `${name} → ${command}`;
    return html("tr", {}, html("th", { scope: "row" }, title), ...cells);
  });
  const node = html(
    "table",
    {},
    html("thead", {}, html("tr", {}, ...head)),
    html("tbody", {}, ...body),
  );
  return { node, rows, name: model.name, drawn: undefined };
}

function refusal({ name, unsuited }) {
  const title = html("strong", {}, `${name} cannot use this signal. `);
  return { node: html("ul", { class: "problems" }, html("li", {}, title, unsuited)), rows: [] };
}

function note(models, hasChair, rides) {
  if (!hasChair) return "";
  const running = models.filter((model) => !model.unsuited);
  const movers = running.filter((model) => movesOf(model).length);
  if (!movers.length && running.some(isSwitch))
    return rides ? "The switch takes the offer on show." : "A switch alone drives only by scanning.";
  if (!movers.length) return "No model gives commands. Calibrate one under Train.";
  if (movers.some((model) => !Object.keys(model.thresholds).length)) {
    return "This model did too poorly in training to send any move.";
  }
  if (rides) return "A signal counts when its evidence passes the mark.";
  return "A move starts when its evidence passes the mark.";
}

export function decoderPanel() {
  let tables = [];
  const build = whenChanged(([models, hasChair, rides]) => {
    tables = (models ?? []).map((model) => (model.unsuited ? refusal(model) : table(model)));
    byId("models").replaceChildren(...tables.map(({ node }) => node));
    setText(byId("decoder-note"), models ? note(models, hasChair, rides) : "");
  });

  return ({ station, online, frame, now }) => {
    build([frame?.models, station.hasChair, Boolean(station.summary?.ride)]);
    for (const shown of tables) {
      const prediction = online ? station.prediction(shown.name, now) : null;
      if (prediction === shown.drawn) continue;
      shown.drawn = prediction;
      for (const { name, probability, evidence } of shown.rows) {
        probability.set(prediction?.probabilities[name]);
        evidence?.set(prediction?.evidence?.[name]);
      }
    }
  };
}
