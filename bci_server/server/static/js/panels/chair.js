// The virtual chair on its course.

import { Course } from "../course.js";
import { byId, show } from "../dom.js";
import { givesCommands } from "../models.js";

export function chairPanel() {
  const course = new Course();
  let shown = null;
  return ({ station, frame, now }) => {
    show(byId("room"), frame?.models.some(givesCommands));
    if (station.name !== shown) course.restart();
    shown = station.name;
    course.draw(station.command(now).command, now);
  };
}
