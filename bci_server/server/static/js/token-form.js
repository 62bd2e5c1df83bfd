// Asking for a token. One is tried before it is kept, so that a wrong one changes nothing.

import { Refusal, tryToken } from "./api.js";
import { byId, setText, show } from "./dom.js";
import { resendStops, withdrawRefusedStops } from "./stopping.js";

export function offerTokenForm(link) {
  const form = byId("token-form");
  const say = (words) => setText(byId("token-trouble"), words);

  function close() {
    form.reset();
    say("");
    show(form, false);
    show(byId("refusal"), false);
  }

  function giveUp() {
    if (link.state === "locked") return;
    withdrawRefusedStops();
    close();
  }

  form.addEventListener("submit", async (submit) => {
    submit.preventDefault();
    try {
      await tryToken(byId("token").value.trim());
    } catch (error) {
      const why = error instanceof Refusal ? error.message : "The server did not answer.";
      say(error.status === 401 ? "Wrong token. Try again." : why);
      return byId("token").select();
    }
    close();
    resendStops();
    if (link.state !== "online") link.connect();
  });
  byId("token-close").addEventListener("click", giveUp);

  let wasLocked = false;
  link.addEventListener("state", () => {
    const locked = link.state === "locked";
    if (locked || wasLocked) show(form, locked);
    show(byId("token-close"), !locked);
    if (locked) byId("token").focus();
    wasLocked = locked;
  });
}
