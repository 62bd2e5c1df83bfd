// What a model is for, by its classes.

export const MOVES = ["left", "right", "fists", "feet"];

export const givesCommands = (model) => model.classes.some((name) => MOVES.includes(name));
export const watches = (model) => model.classes.includes("seizure");
