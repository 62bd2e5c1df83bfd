// Controls that free the chair are marked `data-frees`. One that has only just appeared or slid into
// place does nothing for a while, and for longer if another lay there or was pressed there: the
// second half of a double click, or a shaking finger, was not meant for it.

import { setAttribute } from "./dom.js";

const ARMING_MS = 700;
const REMEMBERED_MS = 2000;

/** Where controls have lately been: `{ control, box, at }`. */
let spots = [];
/** Where each freeing control lies, and since when: `{ box, scroll, since }`. */
const places = new WeakMap();

const overlap = (a, b) =>
  a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;

function remember(control, box, at) {
  const same = spots.find(
    (spot) => spot.control === control && spot.box.x === box.x && spot.box.y === box.y,
  );
  if (same) same.at = at;
  else spots.push({ control, box, at });
}

/** Scrolling with the page is the user's own doing, and does not count as a move. */
function stillSince(control, box, now) {
  const last = places.get(control);
  const rise = last?.box.y - box.y;
  const stayed = last?.box.x === box.x && (!rise || Math.abs(rise - (scrollY - last.scroll)) < 1);
  const since = stayed && last.box.width ? last.since : now;
  places.set(control, { box, scroll: scrollY, since });
  return since;
}

function isLocked(control, box, now) {
  const usurps = (spot) =>
    spot.control !== control && now - spot.at < REMEMBERED_MS && overlap(spot.box, box);
  return now - stillSince(control, box, now) < ARMING_MS || spots.some(usurps);
}

/** One that is scrolled out of its list, or under the top bar, takes no clicks there. */
const isUncovered = (control, { x, y, width, height }) =>
  control.contains(document.elementFromPoint(x + width / 2, y + height / 2));

/** Call on every frame, after the panels have drawn. */
export function guardFreeingControls(now) {
  spots = spots.filter(({ at }) => now - at < REMEMBERED_MS);
  for (const control of document.querySelectorAll("[data-frees]")) {
    const box = control.getBoundingClientRect();
    if (box.width && isUncovered(control, box)) remember(control, box, now);
    setAttribute(control, "aria-disabled", isLocked(control, box, now));
  }
}

// Judged again at the click itself, since the page may have shifted since the last frame.
function screen(click) {
  const control = click.target.closest("button");
  // A key goes to the control that has the focus, wherever that lies.
  if (!control || (!click.detail && control === document.activeElement)) return;
  const [box, now] = [control.getBoundingClientRect(), performance.now()];
  if (control.matches("[data-frees]") && isLocked(control, box, now)) {
    click.preventDefault();
    click.stopImmediatePropagation();
  } else {
    remember(control, box, now);
  }
}

document.addEventListener("click", screen, { capture: true });
