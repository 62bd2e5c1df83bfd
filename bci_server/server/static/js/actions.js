// Asking the server to do something, and saying so plainly when it does not.

import { Refusal, request } from "./api.js";
import { byId, setText, show } from "./dom.js";

byId("refusal-dismiss").addEventListener("click", () => show(byId("refusal"), false));

/** The server's answer, or null once the failure is on show. */
export async function act(what, path, body) {
  try {
    const answer = await request("POST", path, body);
    show(byId("refusal"), false);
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
