// The top bar: what is being shown, the stop button, and the state of the connection.

import { act } from "../actions.js";
import { forStation } from "../api.js";
import { byId, setText, show } from "../dom.js";
import { sendStop, stopTrouble, withdrawStop } from "../stopping.js";
import { offerTokenForm } from "../token-form.js";
import { reasonInWords, reasonOf, stopInWords } from "../words.js";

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
  document.addEventListener("keydown", (key) => key.key === "Escape" && !key.repeat && stop());
  byId("resume").addEventListener("click", () => {
    withdrawStop(page.station.name);
    act("resume", forStation("/v1/resume", page.station.name));
  });

  offerTokenForm(link);

  link.addEventListener("state", () => {
    const offline = link.state === "offline";
    document.body.classList.toggle("offline", link.state !== "online");
    show(byId("offline"), offline);
    setText(byId("offline-detail"), `${link.reason} No command or alarm can arrive. Reconnecting…`);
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
    drawStopTrouble(link);
    show(byId("strip"), true);
    show(byId("held"), held);
    show(byId("resume"), held);
    // Only a stop is put here: text would outlast a move if this script got stuck.
    setText(byId("now-words"), stopped && !held ? `Stop · ${stopInWords(command)}` : "");
    setText(byId("spoken"), stopped ? spokenStop(command.reason) : command.command);
  };
}
