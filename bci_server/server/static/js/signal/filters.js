// Filters for display only. They run in the browser, so each viewer has their own, and no model
// ever sees what they let through.

const NOTCH_QUALITY = 5;
/** The qualities of the sections that make a Butterworth filter, by its order. */
const BUTTERWORTH = { 2: [Math.SQRT1_2], 4: [0.5411961, 1.306563] };

/** One second-order section, by the bilinear transform. */
function section(kind, hertz, quality, rate) {
  const angle = (2 * Math.PI * hertz) / rate;
  const cos = Math.cos(angle);
  const width = kind === "notch" ? Math.tan(angle / quality / 2) : Math.sin(angle) / quality / 2;
  const zeros = {
    high: [(1 + cos) / 2, -1 - cos, (1 + cos) / 2],
    low: [(1 - cos) / 2, 1 - cos, (1 - cos) / 2],
    notch: [1, -2 * cos, 1],
  }[kind];
  return [...zeros, -2 * cos, 1 - width].map((weight) => weight / (1 + width));
}

/** Edges and notches are in Hz. Those that the rate cannot hold are left out. */
export function design({ low, high, notches }, rate) {
  return [
    ...BUTTERWORTH[2].map((quality) => ["high", low, quality]),
    ...BUTTERWORTH[4].map((quality) => ["low", high, quality]),
    ...notches.map((hertz) => ["notch", hertz, NOTCH_QUALITY]),
  ]
    .filter(([, hertz]) => hertz < 0.49 * rate)
    .map((settings) => section(...settings, rate));
}

/**
 * A function from each sample to its filtered value. It starts as if its first sample had always
 * been there, so an offset causes no swing, and it starts again after a NaN.
 */
export function filter(sections) {
  const state = new Float64Array(2 * sections.length);
  let offset = NaN;
  return (sample) => {
    if (Number.isNaN(offset) || Number.isNaN(sample)) {
      offset = sample;
      state.fill(0);
    }
    let value = sample - offset;
    if (Number.isNaN(value)) return NaN;
    for (let i = 0; i < sections.length; i++) {
      const weights = sections[i];
      const output = weights[0] * value + state[2 * i];
      state[2 * i] = weights[1] * value - weights[3] * output + state[2 * i + 1];
      state[2 * i + 1] = weights[2] * value - weights[4] * output;
      value = output;
    }
    return value;
  };
}
