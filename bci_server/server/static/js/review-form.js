// The verdict on one alarm. What is typed and not saved is kept until the tab is closed.

import { act } from "./actions.js";
import { alarmPath, timeOfDay } from "./alarm-log.js";
import { byId, listOf, setAttribute, setText, show } from "./dom.js";

const VERDICTS = { seizure: "Seizure", false: "False alarm" };
const BOUNDS = ["seizure_start", "seizure_end"];
const FIELDS = ["verdict", "note", ...BOUNDS];

export const reviewInWords = ({ verdict, note }) =>
  [VERDICTS[verdict] ?? "None", note].filter(Boolean).join(": ");

/** With the time, since ids begin again in a new log. */
const draftKey = (row) => `bci-server review ${row.id} ${row.logged_at}`;

export class ReviewForm {
  /** The alarm's row, as last heard of. */
  row = null;
  #form = byId("verdict-form");
  #listOthers = listOf(byId("verdict-others"));
  /** Bounds that nobody has set are left to the server, and follow a seizure that goes on. */
  #marked = new Set();
  /** When the review was saved that this form began from. */
  #basis = null;
  /** "fresh", "edited", "saving" or "saved". */
  #state = "fresh";
  #crossed = false;

  constructor(onSaved) {
    this.#form.addEventListener("submit", async (submit) => {
      submit.preventDefault();
      if (await this.#save()) onSaved();
    });
    this.#form.addEventListener("input", ({ target }) => {
      this.#marked.add(target.name);
      this.#state = "edited";
      const draft = { ...this.#values(), basis: this.#basis };
      sessionStorage.setItem(draftKey(this.row), JSON.stringify(draft));
    });
  }

  open(row) {
    const draft = JSON.parse(sessionStorage.getItem(draftKey(row)));
    const values = draft ?? row;
    [this.row, this.#crossed, this.#state] = [row, false, draft ? "edited" : "fresh"];
    this.#basis = draft ? draft.basis : row.reviewed_at;
    this.#form.reset();
    this.#marked = new Set(FIELDS.filter((name) => (values[name] ?? null) !== null));
    for (const name of this.#marked) this.#form.elements[name].value = values[name];
  }

  #values() {
    const { verdict, note, ...given } = Object.fromEntries(new FormData(this.#form));
    const bounds = BOUNDS.filter((name) => name in given && this.#marked.has(name));
    return { verdict, note, ...Object.fromEntries(bounds.map((name) => [name, +given[name]])) };
  }

  async #save() {
    const [before, basis] = [this.row, this.#basis];
    this.#state = "saving";
    const row = await act("save the verdict", alarmPath(before.id, "review"), this.#values());
    const isUntouched = this.#state === "saving";
    if (row && (isUntouched || this.row?.id !== before.id))
      sessionStorage.removeItem(draftKey(before));
    if (this.row?.id !== before.id) return row;
    if (isUntouched) this.#state = row ? "saved" : "edited";
    if (!row) return null;
    this.#crossed ||= row.earlier_reviews.some((review) => review.reviewed_at > (basis ?? ""));
    [this.row, this.#basis] = [row, row.reviewed_at];
    return row;
  }

  /** Call on every frame. `clip` is the page of the clip on show, if there is one. */
  draw(clip) {
    this.#drawBounds(clip);
    const { row } = this;
    const isOvertaken = this.#state !== "saving" && (row.reviewed_at ?? "") > (this.#basis ?? "");
    const crossing = isOvertaken
      ? "Someone else has saved a review since you opened this one. Saving keeps both."
      : this.#crossed && "Someone else had saved a review meanwhile. Both are kept; yours counts.";
    setText(byId("verdict-crossed"), crossing || "");
    const others = [...row.earlier_reviews, ...(isOvertaken ? [row] : [])];
    this.#listOthers(others.map((r) => `Saved at ${timeOfDay(r.reviewed_at)} · ${reviewInWords(r)}`));
    setText(byId("verdict-saved"), this.#stateInWords(isOvertaken));
    byId("verdict-saved").classList.toggle("quiet", row.on_disk !== false);
  }

  #stateInWords(isOvertaken) {
    const { row } = this;
    if (this.#state === "edited") return "Not saved yet.";
    if (this.#state === "saving") return "Saving…";
    if (!row.verdict || isOvertaken) return "";
    if (row.on_disk === false)
      return "The review is not on disk yet. The server keeps trying, and loses it if it is stopped.";
    if (this.#state === "fresh") return "";
    const reminder = row.acknowledged_at ? "" : " The alarm is open until you acknowledge it.";
    return `Saved: ${VERDICTS[row.verdict].toLowerCase()}.${reminder}`;
  }

  #drawBounds(clip) {
    const { elements } = this.#form;
    const offered = Boolean(clip) && elements.verdict.value === "seizure";
    show(byId("verdict-bounds"), offered);
    byId("verdict-bounds").disabled = !offered;
    if (!offered) return;
    const length = +clip.duration.toFixed(1);
    const [start, end] = BOUNDS.map((name, index) => {
      const field = elements[name];
      if (!this.#marked.has(name) && field !== document.activeElement)
        field.value = Math.min(length, +clip.seizure[index].toFixed(1));
      setAttribute(field, "max", length);
      return field;
    });
    end.setCustomValidity(+start.value < +end.value ? "" : "The seizure must end after it starts.");
    setText(byId("verdict-length"), `Seconds into the clip, 0 to ${length}`);
  }
}
