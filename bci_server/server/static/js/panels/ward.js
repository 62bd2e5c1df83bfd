// A tile for every station, when there are several. Choosing one puts it on show.

import { who } from "../alarm-log.js";
import { byId, html, setAttribute, setText, show, whenChanged } from "../dom.js";
import { counted, stateInWords } from "../words.js";
import { pressStop } from "./bar.js";

function tile(name) {
  const button = html("button", { class: "tile", title: name }, html("strong"), html("span"));
  button.addEventListener("click", () => location.replace(`#${name}`));
  return button;
}

/** The tile's tone, and its words. */
function condition(station, online, now) {
  const { command, reason } = station.command(now);
  const watch = station.summary?.watch;
  const lapse = watch?.in_doubt && online ? "Watch in doubt" : "Watch ended";
  const hasLapsed = watch && (watch.ended || !online);
  if (station.alarms.size) return ["alarm", hasLapsed ? `Seizure · ${lapse}` : "Seizure alarm"];
  if (hasLapsed) return ["lapse", lapse];
  if (!online) return ["", "Unknown"];
  if (station.status.state !== "live") return ["caution", stateInWords(station.status.state)];
  if (station.warnings.length) return ["caution", "Has a warning"];
  if (reason === "operator") return ["", "Live · held at stop"];
  if (reason === "calibration") return ["", "Live · calibrating"];
  return ["", reason === "no_model" ? "Live" : `Live · ${command}`];
}

export function wardPanel({ link }) {
  byId("stop-all").addEventListener("click", () => pressStop(link));
  const build = whenChanged((names) => byId("tiles").replaceChildren(...names.map(tile)));

  return ({ station: chosen, online, now }) => {
    const stations = [...link.stations.values()];
    show(byId("ward"), stations.length > 1);
    if (stations.length < 2) return;
    build(stations.map((station) => station.name));
    let needy = 0;
    stations.forEach((station, index) => {
      const node = byId("tiles").children[index];
      const [tone, words] = condition(station, online, now);
      setAttribute(node, "data-tone", tone);
      setAttribute(node, "aria-pressed", station === chosen);
      setText(node.firstChild, who(station.summary ?? { station: station.name }));
      setText(node.lastChild, words);
      if (tone) needy += 1;
    });
    const attention = needy ? `, ${needy} in need of attention` : "";
    setText(byId("ward-summary"), counted(stations.length, "station") + attention);
  };
}
