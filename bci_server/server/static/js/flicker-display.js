// The display: how fast it is, how many frames it drops, and what it can therefore show.

const FRAMES_KEPT = 180;
const FEWEST_FRAMES = 30;
/** Near half the display's rate a sine beats with its own mirror image. */
const FRAMES_A_CYCLE = 2.2;
const TOO_CLOSE_HZ = 0.5;
const MOST_DROPPED = 0.05;

/** A grey level from 0 to 255, such that the light itself is a sine in time. */
export function brightness(hertz, milliseconds) {
  const light = 0.5 + 0.5 * Math.sin((2 * Math.PI * hertz * milliseconds) / 1000);
  // sRGB's curve. Without it the light has overtones, which fold onto other targets.
  const level = light <= 0.0031308 ? 12.92 * light : 1.055 * light ** (1 / 2.4) - 0.055;
  return Math.round(255 * level);
}

export class Display {
  /** In Hz. Null until it has been measured. */
  rate = null;
  /** The share of recent frames that never came. */
  dropped = 0;
  #gaps = [];
  #last = null;

  frame(milliseconds) {
    if (this.#last !== null && milliseconds > this.#last) this.#gaps.push(milliseconds - this.#last);
    this.#last = milliseconds;
    if (this.#gaps.length > FRAMES_KEPT) this.#gaps.shift();
    if (this.#gaps.length < FEWEST_FRAMES) return;
    const median = this.#gaps.toSorted((a, b) => a - b)[this.#gaps.length >> 1];
    // Some browsers round the time to a millisecond, which the median alone would show.
    const regular = this.#gaps.filter((gap) => Math.abs(gap - median) < median / 2);
    const period = regular.reduce((sum, gap) => sum + gap) / regular.length;
    const due = this.#gaps.reduce((sum, gap) => sum + Math.max(1, Math.round(gap / period)), 0);
    this.rate = 1000 / period;
    this.dropped = 1 - this.#gaps.length / due;
  }

  /** After the page was hidden, which is no fault of the display. */
  forget() {
    [this.rate, this.#gaps, this.#last] = [null, [], null];
  }

  get poor() {
    return this.dropped > MOST_DROPPED;
  }

  get words() {
    if (this.rate === null) return "";
    const advice = this.poor ? "; close other programs, or moves will come late" : "";
    const dropped = `${Math.round(100 * this.dropped)}% of frames dropped`;
    return `Display ${Math.round(this.rate)} Hz, ${dropped}${advice}`;
  }

  /** Why these frequencies cannot be shown, if they cannot. */
  obstacle(frequencies) {
    if (this.rate === null) return "Measuring the display…";
    const cannot = (hertz) =>
      `This display runs at ${Math.round(this.rate)} Hz and cannot show ${hertz} Hz`;
    const fastest = Math.max(...frequencies);
    if (this.rate < FRAMES_A_CYCLE * fastest)
      return `${cannot(fastest)}; turn off power saving, or use a faster display.`;
    for (const hertz of frequencies) {
      const mirrors = (other) =>
        [other, 2 * other].some((line) => Math.abs(this.rate - hertz - line) < TOO_CLOSE_HZ);
      const other = frequencies.find((candidate) => candidate !== hertz && mirrors(candidate));
      if (other) return `${cannot(hertz)} apart from ${other} Hz; choose other frequencies.`;
    }
    return "";
  }
}
