// What is amiss beside the signal, in every view.

import { byId, listOf, show } from "../dom.js";

const SPARED = "Carrying on without";

export function warningsPanel({ link }) {
  const list = listOf(byId("warnings"));
  return ({ station, frame }) => {
    // Where the decoder is on show, a model that cannot use the signal says so there.
    const said = byId("decoder").matches(".away") ? [] : (frame?.models ?? []);
    // The warnings are up to a second older than the status, and nothing carries on without signal.
    const isOutdated = (warning) => station.status.state !== "live" && warning.startsWith(SPARED);
    const isSaid = (warning) => said.some(({ unsuited }) => unsuited && warning.includes(unsuited));
    const whose = link.stations.size > 1 ? `${station.name}: ` : "";
    const warnings = station.warnings
      .filter((warning) => !isOutdated(warning) && !isSaid(warning))
      .map((warning) => whose + warning);
    list(warnings);
    show(byId("attention"), warnings.length);
  };
}
