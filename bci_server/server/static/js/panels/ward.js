// A tile for every station, when there are several. Choosing one puts it on show.

import { alarmLogOf } from "../alarm-log.js";
import { byId, html, setAttribute, setText, show, whenChanged } from "../dom.js";
import { counted, duration, stateInWords, stateOf } from "../words.js";
import { pressStop } from "./bar.js";

function tile(name) {
  const button = html("button", { class: "tile" }, html("strong", {}, name), html("b"), html("span"));
  button.addEventListener("click", () => location.replace(`#${name}`));
  return button;
}

function alarmInWords(station, log, online) {
  const { seizure } = station.summary?.watch ?? {};
  if (!station.hasOpenAlarm)
    return online && seizure && `Seizure goes on · ${duration(seizure.duration)}`;
  const rows = [...station.alarms.keys()].map((id) => log.find(id));
  const areAnothers = rows.length && rows.every((row) => row && row.person !== station.summary?.person);
  return areAnothers ? `Earlier alarm${rows[0].person ? ` of ${rows[0].person}` : ""}` : "Seizure alarm";
}

/** The tile's tone, and its words. */
function condition(station, log, online, now) {
  const { command, reason } = station.command(now);
  const watch = station.summary?.watch;
  const lapse = watch?.in_doubt && online ? "Watch in doubt" : "Watch ended";
  const hasLapsed = watch && (watch.ended || !online);
  const alarm = alarmInWords(station, log, online);
  if (alarm && !hasLapsed) return ["alarm", alarm];
  if (alarm) return ["alarm", `${station.hasOpenAlarm ? alarm : "Seizure"} · ${lapse}`];
  if (station.calls.size) return ["help", "Calls for help"];
  if (hasLapsed) return ["lapse", lapse];
  if (!online) return ["", "Unknown"];
  const state = stateOf(station, now);
  if (state !== "live") return ["caution", stateInWords(state)];
  if (station.warnings.length) return ["caution", "Has a warning"];
  if (!station.hasChair || reason === "no_model") return ["", "Live"];
  if (reason === "operator") return ["", "Live · held at stop"];
  if (reason === "calibration") return ["", "Live · calibrating"];
  return ["", `Live · ${reason === "parked" ? reason : command}`];
}

export function wardPanel({ link }) {
  const log = alarmLogOf(link);
  byId("stop-all").addEventListener("click", () => pressStop(link));
  const build = whenChanged((names) => byId("tiles").replaceChildren(...names.map(tile)));

  return ({ station: chosen, online, now }) => {
    const stations = [...link.stations.values()];
    show(byId("ward"), stations.length > 1);
    if (stations.length < 2) return;
    show(byId("stop-all"), link.hasChair);
    build(stations.map((station) => station.name));
    let needy = 0;
    stations.forEach((station, index) => {
      const node = byId("tiles").children[index];
      const [tone, words] = condition(station, log, online, now);
      setAttribute(node, "data-tone", tone);
      setAttribute(node, "aria-pressed", station === chosen);
      setText(node.children[1], station.summary?.person ?? "");
      setText(node.lastChild, words);
      if (tone) needy += 1;
    });
    const attention = needy ? `, ${needy} in need of attention` : "";
    setText(byId("ward-summary"), counted(stations.length, "station") + attention);
  };
}
