// The operator's Stop, for every page that has one. A press is sent until the server has taken it.

import { Refusal, forStation, request } from "./api.js";

const OWED = "bci-server stops owed";
const ALL = "";
const RETRY_MS = 250;
const SLOW_MS = 1500;

/** The presses that the server has not taken, by station: `{ at, error }`. They outlast a reload. */
const owed = new Map();
const remember = () => sessionStorage.setItem(OWED, JSON.stringify([...owed.keys()]));

/** Without a name, it stops every station. Gives the server's refusal of this try, if any. */
export function sendStop(name = ALL) {
  const press = { at: performance.now(), error: null, ...owed.get(name) };
  owed.set(name, press);
  remember();
  return deliver(name, press);
}

async function deliver(name, press) {
  if (owed.get(name) !== press) return null;
  const path = name === ALL ? "/v1/stop" : forStation("/v1/stop", name);
  const error = await request("POST", path).then(
    () => null,
    (failure) => failure,
  );
  if (owed.get(name) !== press) return null;
  press.error = error;
  if (!error) withdrawStop(name);
  else if (error.status === 404 && name !== ALL) {
    // The server has come back with other names, and any of them may be that chair.
    withdrawStop(name);
    return sendStop();
  } else if (!error.needsToken) setTimeout(() => deliver(name, press), RETRY_MS);
  return error instanceof Refusal ? error : null;
}

/** Call on Resume, so that no earlier press can follow it. */
export function withdrawStop(name) {
  owed.delete(name);
  remember();
}

/** After a new token. */
export function resendStops() {
  for (const name of [...owed.keys()]) sendStop(name);
}

export function withdrawRefusedStops() {
  for (const [name, { error }] of owed) if (error?.needsToken) withdrawStop(name);
}

/** The summary can be a second old, so it is asked only where another reason hides the hold. */
function isHeld(station) {
  const reason = station?.command(performance.now()).reason;
  const isHidden = ["seizure", "paused"].includes(reason);
  return reason === "operator" || (isHidden && station.summary?.holds.includes("operator"));
}

/** Call on every frame. A sentence while a press has not stopped its station, and else "". */
export function stopTrouble(link) {
  for (const [name, { at, error }] of owed) {
    const meant = name === ALL ? [...link.stations.values()] : [link.stations.get(name)];
    if (link.state === "online" && meant.every(isHeld)) {
      if (error?.needsToken) withdrawStop(name);
    } else if (error instanceof Refusal) return `Could not stop. ${error.message}`;
    else if (error || performance.now() - at > SLOW_MS)
      return "Stop has not reached the server. It is sent as soon as there is contact.";
  }
  return "";
}

for (const name of JSON.parse(sessionStorage.getItem(OWED)) ?? []) sendStop(name);
