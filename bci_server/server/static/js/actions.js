// Asking the server to do something, and saying so plainly when it does not.

import { Refusal, request } from "./api.js";
import { byId, setText, show } from "./dom.js";

/** The same request this soon after its answer comes from a second press that was not meant. */
const REPEAT_WITHIN_MS = 1500;

/** The latest change that was asked for: `{ key, answer, answeredAt }`. */
let latest = null;
let clicked = null;

byId("refusal-dismiss").addEventListener("click", () => show(byId("refusal"), false));
document.addEventListener("input", () => (latest = null), { capture: true });

// The first half of a double click may bring another button under the pointer, as Cancel for Start.
function ignoreStrayClick(click) {
  const button = click.target.closest("button");
  if (click.detail < 2) clicked = button;
  else if (button && button !== clicked && !button.matches("#stop, #stop-all")) {
    click.preventDefault();
    click.stopImmediatePropagation();
  }
}
document.addEventListener("click", ignoreStrayClick, { capture: true });

/**
 * Gives the server's answer, or null once the failure is on show. A repeat is sent too, since some
 * add up, as jumps do. If the server refuses it after the first has worked, that is no failure.
 */
export function act(what, path, body) {
  const key = JSON.stringify([path, body]);
  const isRepeat = latest?.key === key && performance.now() - latest.answeredAt < REPEAT_WITHIN_MS;
  const change = { key, answeredAt: Infinity };
  const send = (earlier) => attempt(what, "POST", path, body, earlier);
  change.answer = (isRepeat ? latest.answer.then(send) : send(null)).finally(
    () => (change.answeredAt = performance.now()),
  );
  latest = change;
  return change.answer;
}

export const ask = (what, path) => attempt(what, "GET", path);

async function attempt(what, method, path, body, earlier) {
  try {
    const answer = await request(method, path, body);
    if (method === "POST") show(byId("refusal"), false);
    return answer;
  } catch (error) {
    const refused = error instanceof Refusal;
    if (refused && earlier) return earlier;
    const why = refused ? error.message : "The server did not answer.";
    setText(byId("refusal-text"), `Could not ${what}. ${why}`);
    show(byId("refusal"), true);
    if (refused && error.needsToken) show(byId("token-form"), true);
    return null;
  }
}
