// What a model is for.

export const MOVES = ["left", "right", "fists", "feet"];

/** The classes that give a command, in the order of those commands. */
export const movesOf = ({ commands }) =>
  Object.keys(commands).sort((a, b) => MOVES.indexOf(commands[a]) - MOVES.indexOf(commands[b]));

export const isSwitch = (model) => model.classes.includes("switch") && !model.commands.switch;
/** A switch does so by taking offers. */
export const givesCommands = (model) => movesOf(model).length > 0 || isSwitch(model);
export const watches = (model) => model.classes.includes("seizure");
