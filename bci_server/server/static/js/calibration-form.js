// The calibration form's classes: the four movements, the user's own tasks, commands and recipe.

import { ask } from "./actions.js";
import { forStation } from "./api.js";
import { classInWords } from "./calibration-steps.js";
import { byId, html, setText, show } from "./dom.js";

const COMMANDS = { left: "Left", right: "Right", fists: "Forward (fists)", feet: "Back (feet)" };

function commandChoice(label, extra = {}) {
  const options = Object.entries({ ...extra, ...COMMANDS }).map(([value, words]) =>
    html("option", { value }, words),
  );
  return html("label", {}, label, html("select", { name: "command" }, ...options));
}

/** Gives the function that reads what the form says of them. */
export function classChoices(page) {
  const [form, tasks] = [byId("plan"), byId("tasks")];
  const field = (row, name) => row.querySelector(`[name=${name}]`);
  const moves = [...form.querySelectorAll("[name=classes]")].map((box) => {
    const row = commandChoice(`${classInWords(box.value)} gives `);
    field(row, "command").value = box.value;
    box.addEventListener("change", () => show(row, box.checked));
    show(row, box.checked);
    byId("move-commands").append(row);
    return { box, row };
  });

  function read() {
    const ticked = moves.filter(({ box }) => box.checked);
    const all = [
      ...ticked.map(({ box, row }) => ({ name: box.value, row })),
      ...[...tasks.children].map((row) => ({ name: field(row, "name").value.trim(), row })),
    ];
    const byName = (what) => {
      const pairs = all.map(({ name, row }) => [name, field(row, what)?.value.trim()]);
      return Object.fromEntries(pairs.filter(([name, value]) => value && value !== name));
    };
    return {
      classes: all.map(({ name }) => name),
      cues: byName("cue"),
      commands: byName("command"),
      recipe: form.elements.recipe.value || null,
    };
  }

  byId("task-add").addEventListener("click", () => {
    const row = byId("task-row").content.firstElementChild.cloneNode(true);
    const choice = commandChoice("It gives ", { "": "No command" });
    const chosen = [...moves.filter(({ box }) => box.checked).map(({ row }) => row), ...tasks.children];
    const taken = chosen.map((other) => field(other, "command").value);
    field(choice, "command").value = Object.keys(COMMANDS).find((c) => !taken.includes(c)) ?? "";
    row.lastElementChild.before(choice);
    row.lastElementChild.addEventListener("click", () => {
      row.remove();
      byId("task-add").focus();
    });
    tasks.append(row);
    field(row, "name").focus();
  });

  let recipes = [];
  const { recipe } = form.elements;
  byId("plan-more").addEventListener("toggle", async ({ target }) => {
    const path = forStation("/v1/calibration/recipes", page.station.name);
    recipes = (target.open && (await ask("list the recipes", path))) || recipes;
    const { value } = recipe;
    const options = recipes.map(({ name }) => html("option", { value: name }, name));
    recipe.replaceChildren(recipe.firstElementChild, ...options);
    recipe.value = recipes.some(({ name }) => name === value) ? value : "";
  });
  recipe.addEventListener("change", () => {
    const chosen = recipes.find(({ name }) => name === recipe.value);
    setText(byId("recipe-description"), chosen?.description ?? "");
  });
  return read;
}
