// Calibration: the form, the offer of trials that a restart left, and the choice among tasks.

import { classChoices } from "../calibration-form.js";
import { Stages, classInWords, trialsInWords } from "../calibration-steps.js";
import { byId, html, setText, show, whenChanged } from "../dom.js";
import { percent } from "../words.js";

const named = ({ classes }) => classes.map(classInWords).join(" and ");

const drawChoice = whenChanged(([choice, chosen, gives]) => {
  show(byId("choice"), choice);
  const mapped = Object.entries(gives ?? {}).filter(([name, command]) => name !== command);
  const sentences = mapped.map(([name, command]) => `${classInWords(name)} gives ${command}`);
  setText(byId("gives"), mapped.length ? `Commands: ${sentences.join(", ")}.` : "");
  if (!choice) return;
  const row = (pair) => {
    const cells = [named(pair), percent(pair.accuracy), percent(pair.chance)];
    return html("tr", {}, ...cells.map((text) => html("td", {}, text)));
  };
  byId("choice").querySelector("tbody").replaceChildren(...choice.pairs.map(row));
  const expected = [];
  for (const [count, best, what] of [
    [2, choice.best_pair, "The best pair"],
    [1, choice.best_single, "The best single task, against rest,"],
  ]) {
    const button = byId(`choose-${count}`);
    show(button, best && chosen?.classes.length !== count);
    if (!best) continue;
    setText(button, `Drive with ${named(best)}`);
    const luck = best.above_chance ? "" : ", which these trials cannot tell from chance";
    expected.push(`${what} should get ${percent(best.accuracy)} right${luck}.`);
  }
  setText(
    byId("choice-words"),
    `The top of a list owes something to luck, and these figures allow for that. ${expected.join(" ")}`,
  );
});

export function calibrationPanel(page) {
  const card = byId("calibration");
  const stages = new Stages(page, card, classChoices(page));
  for (const button of byId("choice").querySelectorAll("button"))
    button.addEventListener("click", () => stages.step("choose", { tasks: Number(button.value) }));

  return (moment) => {
    show(card, moment.frame);
    if (!moment.frame) return;
    const { calibration } = moment.frame;
    const { unfinished, result } = calibration;
    stages.draw(moment, calibration);
    drawChoice([result?.choice, result?.chosen, result?.gives]);
    show(byId("unfinished"), unfinished);
    if (!unfinished) return;
    const when = new Date(unfinished.at).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
    setText(
      byId("unfinished-words"),
      `The calibration of ${when} was not finished. It has ${trialsInWords(unfinished.trials)}.`,
    );
  };
}
