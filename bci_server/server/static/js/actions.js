// Asking the server to do something, and saying so plainly when it does not.

import { Refusal, request } from "./api.js";
import { byId, setText, show } from "./dom.js";

byId("refusal-dismiss").addEventListener("click", () => show(byId("refusal"), false));

/** Both give the server's answer, or null once the failure is on show. */
export const act = (what, path, body) => attempt(what, "POST", path, body);
export const ask = (what, path) => attempt(what, "GET", path);

async function attempt(what, method, path, body) {
  try {
    const answer = await request(method, path, body);
    if (method === "POST") show(byId("refusal"), false);
    return answer;
  } catch (error) {
    const refused = error instanceof Refusal;
    const why = refused ? error.message : "The server did not answer.";
    setText(byId("refusal-text"), `Could not ${what}. ${why}`);
    show(byId("refusal"), true);
    if (refused && [401, 403].includes(error.status)) show(byId("token-form"), true);
    return null;
  }
}
