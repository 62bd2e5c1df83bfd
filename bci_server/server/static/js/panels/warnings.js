// What is amiss beside the signal, in every view.

import { byId, listOf, show } from "../dom.js";

export function warningsPanel() {
  const list = listOf(byId("warnings"));
  return ({ station, frame }) => {
    // Where the decoder is on show, a model that cannot use the signal says so there.
    const said = byId("decoder").matches(".away") ? [] : (frame?.models ?? []);
    const warnings = station.warnings.filter(
      (warning) => !said.some(({ unsuited }) => unsuited && warning.includes(unsuited)),
    );
    list(warnings);
    show(byId("attention"), warnings.length);
  };
}
