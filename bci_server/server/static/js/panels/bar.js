// The top bar: what is being shown, the stop button, and the state of the connection.

import { act } from "../actions.js";
import { forStation, setToken } from "../api.js";
import { byId, setText, show } from "../dom.js";
import { reasonInWords, reasonOf, stopInWords } from "../words.js";

/** Rest and doubt take turns many times a minute, which is too often to be read aloud. */
const spokenStop = (reason) =>
  ["rest", "uncertain"].includes(reason) ? "Stop" : `Stop. ${reasonInWords(reason)}`;

export function barPanel(page) {
  const { link } = page;
  const stop = () =>
    act("stop", page.station ? forStation("/v1/stop", page.station.name) : "/v1/stop");
  // A finger that stays down or slides off makes no click, so the press itself stops.
  byId("stop").addEventListener("pointerdown", stop);
  byId("stop").addEventListener("click", stop);
  document.addEventListener("keydown", (key) => key.key === "Escape" && !key.repeat && stop());
  byId("resume").addEventListener("click", () =>
    act("resume", forStation("/v1/resume", page.station.name)),
  );

  byId("token-form").addEventListener("submit", (submit) => {
    submit.preventDefault();
    setToken(byId("token").value.trim());
    submit.target.reset();
    show(byId("refusal"), false);
    if (link.state === "locked") byId("token").placeholder = "Not accepted; try again";
    link.connect();
    if (link.state !== "locked") show(submit.target, false);
  });

  link.addEventListener("state", () => {
    const offline = link.state === "offline";
    document.body.classList.toggle("offline", link.state !== "online");
    show(byId("offline"), offline);
    setText(byId("offline-detail"), `${link.reason} No command or alarm can arrive. Reconnecting…`);
    show(byId("token-form"), link.state === "locked");
    if (link.state === "locked") byId("token").focus();
    else byId("token").placeholder = "";
  });

  return ({ station, online, frame, now }) => {
    const several = link.stations.size > 1;
    const source = [several && station.name, frame?.source, "not a medical device"];
    const origin = frame?.simulated ? "Simulated signal" : frame && !frame.live ? "Replay" : "";
    setText(byId("source"), source.filter(Boolean).join(" · "));
    setText(byId("origin"), origin);
    show(byId("origin"), origin);
    setText(byId("stop-station"), several ? station.name : "");
    const held = online && frame?.holds.includes("operator");
    const sent = station.command(now);
    const command = { ...sent, reason: reasonOf(sent, frame) };
    const stopped = command.command === "stop";
    show(byId("strip"), true);
    show(byId("held"), held);
    show(byId("resume"), held);
    // Only a stop is put here: text would outlast a move if this script got stuck.
    setText(byId("now-words"), stopped && !held ? `Stop · ${stopInWords(command)}` : "");
    setText(byId("spoken"), stopped ? spokenStop(command.reason) : command.command);
  };
}
