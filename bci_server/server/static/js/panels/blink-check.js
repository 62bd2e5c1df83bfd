// The one-minute check of a person's long blinks.

import { Stages } from "../calibration-steps.js";
import { byId, setText, show } from "../dom.js";

export function blinkCheckPanel(page) {
  const card = byId("blink-check");
  const stages = new Stages(page, card);
  return (moment) => {
    const check = moment.frame?.blink_check;
    show(card, check);
    if (!check) return;
    stages.draw(moment, check);
    setText(byId("blink-check-obstacle"), check.obstacle);
    byId("blink-check-start").toggleAttribute("disabled", Boolean(check.obstacle));
  };
}
