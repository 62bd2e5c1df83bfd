// The way to the page of targets, while a flicker model is live. Nothing flickers here.

import { linkToTargets } from "../calibration-steps.js";
import { byId, setText, show } from "../dom.js";

export function flickerPanel() {
  return ({ station, frame }) => {
    show(byId("flicker"), frame?.flicker.model);
    if (!frame) return;
    const targets = Object.entries(frame.flicker.targets).map(([move, hz]) => `${move} ${hz} Hz`);
    setText(byId("flicker-targets"), `Look at a target to move: ${targets.join(", ")}.`);
    linkToTargets(byId("flicker-open"), station);
  };
}
