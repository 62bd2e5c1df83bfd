// A chair that obeys the commands as a real one must: each only for as long as it is valid.

import { byId, setAttribute, setText, show } from "../dom.js";
import { givesCommands } from "../models.js";

const DEGREES_A_SECOND = { left: -30, right: 30 };
const METRES_A_SECOND = { fists: 0.5 };
const UNITS_A_METRE = 80;
const LONGEST_STEP_MS = 250;
const TRAIL_POINTS = 200;
const TRAIL_SPACING = 0.05;

export function chairPanel() {
  let pose = null;
  let last = null;

  function drive(command, seconds) {
    const metres = (METRES_A_SECOND[command] ?? 0) * seconds;
    pose.heading += (DEGREES_A_SECOND[command] ?? 0) * seconds;
    pose.x += UNITS_A_METRE * metres * Math.sin((pose.heading * Math.PI) / 180);
    pose.y -= UNITS_A_METRE * metres * Math.cos((pose.heading * Math.PI) / 180);
    pose.driven += metres;
    if (pose.driven - pose.marked < TRAIL_SPACING) return;
    pose.marked = pose.driven;
    pose.trail = [...pose.trail.slice(-TRAIL_POINTS), `${pose.x.toFixed(1)},${pose.y.toFixed(1)}`];
  }

  function drawPose() {
    // The chair stays in the middle, and the floor moves under it.
    const shift = `translate(${(-pose.x).toFixed(1)} ${(-pose.y).toFixed(1)})`;
    setAttribute(byId("floor-tiles"), "patternTransform", shift);
    setAttribute(byId("trail"), "transform", shift);
    setAttribute(byId("trail"), "points", pose.trail.join(" "));
    setAttribute(byId("chair"), "transform", `rotate(${pose.heading.toFixed(1)})`);
    const bearing = Math.round(pose.heading - 360 * Math.round(pose.heading / 360));
    const facing = bearing ? `${Math.abs(bearing)}° ${bearing < 0 ? "left" : "right"}` : "Straight";
    setText(byId("pose"), `${facing} · ${pose.driven.toFixed(1)} m`);
  }

  return ({ station, frame, now }) => {
    show(byId("room"), frame?.models.some(givesCommands));
    if (pose?.name !== station.name) {
      pose = { name: station.name, x: 0, y: 0, heading: 0, driven: 0, marked: 0, trail: ["0,0"] };
      last = null;
    }
    const { command } = station.command(now);
    if (command === last?.command) drive(command, Math.min(now - last.now, LONGEST_STEP_MS) / 1000);
    last = { command, now };
    drawPose();
  };
}
