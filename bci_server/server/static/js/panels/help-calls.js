// The calls for help in the log.

import { helpLogOf, timeOfDay, who } from "../alarm-log.js";
import { byId, html, show, whenChanged } from "../dom.js";

function tableRow(call) {
  const answered = call.acknowledged_at ? timeOfDay(call.acknowledged_at) : "Not yet";
  const cells = [who(call), timeOfDay(call.raised_at), answered];
  return html("tr", {}, ...cells.map((text) => html("td", {}, text)));
}

export function helpCallsPanel({ link }) {
  const log = helpLogOf(link);
  const list = whenChanged((rows) => byId("help-calls-rows").replaceChildren(...rows.map(tableRow)));
  log.addEventListener("change", () => {
    list(log.rows);
    show(byId("help-calls"), log.rows.length);
    show(byId("help-calls-more"), log.hasMore);
  });
  byId("help-calls-more").addEventListener("click", () => log.readMore());
}
