// Raw and cleaned traces over each other. The page does the cleaning, so a tick shows at once.

import { design, filter } from "./signal/filters.js";

const SECONDS = 8;
const SETTLING_SECONDS = 3;
const MOST_CHANNELS = 4;
const LEAST_MICROVOLTS = 50;
const LEFT = 44;

/** A row that has no weight is skipped, so that its lost points cost nothing. */
function mix(weights, rows) {
  const sum = new Float32Array(rows[0].length);
  weights.forEach((weight, row) => {
    for (let i = 0; weight && i < sum.length; i++) sum[i] += weight * rows[row][i];
  });
  return sum;
}

/** The last seconds at the ICA's channels, in about the band that the model sees. */
export function liveSignal({ rows, montage }, band, recent) {
  const [settling, shown] = [SETTLING_SECONDS, SECONDS].map((time) => Math.round(time * recent.rate));
  const sections = design({ low: band?.[0] ?? 0.5, high: band?.[1] ?? 40, notches: [50, 60] }, recent.rate);
  const traces = rows.map((row) => recent.raw(row, settling + shown).map(filter(sections)).subarray(settling));
  return montage.map((weights) => mix(weights, traces));
}

/** The stored windows end to end, with a lost point between them. */
export const storedSignal = ({ windows, channels }) =>
  channels.map((_, row) => Float32Array.from(windows.flatMap((window) => [...window[row], NaN])));

/** The channels that lose most, and then those over the motor cortex, which should lose little. */
function rowsToShow({ channels, patterns }, numbers) {
  const losses = channels.map((_, row) => Math.hypot(...(numbers.length ? numbers : [0]).map((n) => patterns[n][row])));
  const byLoss = [...channels.keys()].sort((a, b) => losses[b] - losses[a]);
  const motor = ["C3", "C4"].map((name) => channels.indexOf(name)).filter((row) => row >= 0);
  return [...new Set([...byLoss.slice(0, 2), ...motor, ...byLoss])].slice(0, MOST_CHANNELS);
}

export function cleanedTraces(ica, numbers, signal) {
  const sources = numbers.map((number) => mix(ica.unmixing[number], signal));
  return rowsToShow(ica, numbers).map((row) => ({
    name: ica.channels[row],
    raw: signal[row],
    cleaned: mix([1, ...numbers.map((number) => -ica.patterns[number][row])], [signal[row], ...sources]),
  }));
}

/** Gives the microvolts from one trace to the next, which grow in steps to hold the largest swing. */
export function drawTraces(canvas, traces) {
  const { clientWidth: width, clientHeight: height } = canvas;
  [canvas.width, canvas.height] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  const pen = canvas.getContext("2d");
  const colour = (name) => getComputedStyle(canvas).getPropertyValue(name);
  const peaks = traces.map(({ raw }) => raw.reduce((peak, value) => Math.max(peak, Math.abs(value) || 0), 0));
  const microvolts = LEAST_MICROVOLTS * 2 ** Math.max(0, Math.ceil(Math.log2(Math.max(...peaks, 1) / LEAST_MICROVOLTS)));
  const apart = height / (traces.length + 0.6);
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle", fillStyle: colour("--quiet") });
  traces.forEach(({ name, raw, cleaned }, index) => {
    const middle = apart * (index + 0.9);
    pen.fillText(name, 6, middle, LEFT - 8);
    for (const [values, ink] of [[raw, "--danger-ink"], [cleaned, "--trace"]]) {
      pen.strokeStyle = colour(ink);
      pen.beginPath();
      values.forEach((value, i) => {
        const point = [LEFT + ((width - LEFT) * i) / values.length, middle - (apart * value) / microvolts];
        if (Number.isNaN(values[i - 1])) pen.moveTo(...point);
        else pen.lineTo(...point);
      });
      pen.stroke();
    }
  });
  return microvolts;
}
