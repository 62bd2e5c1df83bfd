// Controls that free the chair are marked `data-frees`. One that comes to lie where another just
// was, or where something else was just pressed, does nothing for a while: the second half of a
// double click, or a shaking finger, was not meant for it.

import { setAttribute } from "./dom.js";

const REMEMBERED_MS = 2000;

/** Where controls have lately been: `{ control, box, at }`. */
let spots = [];

const overlap = (a, b) =>
  a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;

function remember(control, box, at) {
  const same = spots.find(
    (spot) => spot.control === control && spot.box.x === box.x && spot.box.y === box.y,
  );
  if (same) same.at = at;
  else spots.push({ control, box, at });
}

function isUsurper(control, now) {
  const box = control.getBoundingClientRect();
  return spots.some(
    (spot) => spot.control !== control && now - spot.at < REMEMBERED_MS && overlap(spot.box, box),
  );
}

/** Call on every frame, after the panels have drawn. */
export function guardFreeingControls(now) {
  spots = spots.filter(({ at }) => now - at < REMEMBERED_MS);
  for (const control of document.querySelectorAll("[data-frees]")) {
    const box = control.getBoundingClientRect();
    if (!box.width) continue;
    remember(control, box, now);
    setAttribute(control, "aria-disabled", isUsurper(control, now));
  }
}

// Judged again at the click itself, since the page may have shifted since the last frame.
function screen(click) {
  const control = click.target.closest("button");
  if (!control) return;
  const now = performance.now();
  if (control.matches("[data-frees]") && isUsurper(control, now)) {
    click.preventDefault();
    click.stopImmediatePropagation();
  } else {
    remember(control, control.getBoundingClientRect(), now);
  }
}

document.addEventListener("click", screen, { capture: true });
