// The top bar: what is being shown, the stop button, and the state of the connection.

import { act } from "../actions.js";
import { forStation } from "../api.js";
import { byId, setText, show } from "../dom.js";
import { sendStop, stopTrouble, withdrawStop } from "../stopping.js";
import { offerTokenForm } from "../token-form.js";
import { duration, reasonInWords, reasonOf, stopInWords } from "../words.js";

/** Rest and doubt take turns many times a minute, which is too often to be read aloud. */
const spokenStop = (reason) =>
  ["rest", "uncertain"].includes(reason) ? "Stop" : `Stop. ${reasonInWords(reason)}`;

function drawStopTrouble(link) {
  const trouble = stopTrouble(link);
  setText(byId("stop-trouble"), trouble);
  show(byId("stop-trouble"), trouble);
}

/** Without a name, it stops every station. */
export async function pressStop(link, name) {
  if ((await sendStop(name))?.needsToken) show(byId("token-form"), true);
  drawStopTrouble(link);
}

export function barPanel(page) {
  const { link } = page;
  const stop = () => pressStop(link, page.station?.name);
  // A finger that stays down or slides off makes no click, so the press itself stops.
  byId("stop").addEventListener("pointerdown", stop);
  byId("stop").addEventListener("click", stop);
  document.addEventListener("keydown", ({ key, repeat }) => {
    if (key === "Escape" && !repeat && link.hasChair) stop();
  });
  byId("resume").addEventListener("click", () => {
    withdrawStop(page.station.name);
    act("resume", forStation("/v1/resume", page.station.name));
  });

  offerTokenForm(link);

  link.addEventListener("state", () => {
    const offline = link.state === "offline";
    document.body.classList.toggle("offline", link.state !== "online");
    show(byId("offline"), offline);
    const lost = link.hasChair ? "command or alarm" : "alarm";
    setText(byId("offline-detail"), `${link.reason} No ${lost} can arrive. Reconnecting…`);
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
    const command = { ...sent, reason: reasonOf(sent, frame, station) };
    const stopped = command.command === "stop";
    drawStopTrouble(link);
    show(byId("stop"), link.hasChair);
    show(byId("strip"), true);
    show(byId("held"), held);
    show(byId("resume"), held);
    // Only a stop is put here: text would outlast a move if this script got stuck.
    const words = stopped && !held && station.hasChair && `Stop · ${stopInWords(command)}`;
    const { seizure, ended } = (online && !station.hasOpenAlarm && station.summary?.watch) || {};
    const goesOn = seizure && !ended && `The seizure goes on: ${duration(seizure.duration)}`;
    setText(byId("now-words"), goesOn ? `${words ? "Stop · " : ""}${goesOn}` : words || "");
    byId("now-words").classList.toggle("urgent", Boolean(goesOn));
    const spoken = stopped ? spokenStop(command.reason) : command.command;
    setText(byId("spoken"), station.hasChair ? spoken : "");
  };
}
