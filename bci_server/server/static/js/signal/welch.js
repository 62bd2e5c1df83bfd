// The power spectrum by Welch's method. There are few frequencies, so each is summed directly.

const SEGMENT_SECONDS = 2;

/** Less its straight line, since an amplifier's drift would leak into every frequency. */
function detrended(points) {
  const middle = (points.length - 1) / 2;
  let [sum, moment, spread] = [0, 0, 0];
  points.forEach((value, i) => {
    sum += value;
    moment += (i - middle) * value;
    spread += (i - middle) ** 2;
  });
  const [mean, slope] = [sum / points.length, moment / spread];
  return Float64Array.from(points, (value, i) => value - mean - slope * (i - middle));
}

/** Goertzel's recurrence for the squared size of one Fourier coefficient. */
function powerAt(points, cyclesAPoint) {
  const weight = 2 * Math.cos(2 * Math.PI * cyclesAPoint);
  let [last, before] = [0, 0];
  for (let i = 0; i < points.length; i++) {
    const next = points[i] + weight * last - before;
    before = last;
    last = next;
  }
  return last ** 2 + before ** 2 - weight * last * before;
}

/** µV²/Hz at each frequency, over all traces. Null if every segment has a hole. */
export function welch(traces, rate, frequencies) {
  const length = Math.round(SEGMENT_SECONDS * rate);
  const hann = (i) => Math.sin((Math.PI * i) / length) ** 2;
  const segments = [];
  for (const points of traces) {
    for (let end = points.length; end >= length; end -= Math.ceil(length / 2)) {
      const segment = points.slice(end - length, end);
      if (segment.every(Number.isFinite))
        segments.push(detrended(segment).map((value, i) => value * hann(i)));
    }
  }
  if (!segments.length) return null;
  const density = 2 / (rate * 0.375 * length * segments.length);
  return frequencies.map(
    (hertz) => density * segments.reduce((sum, points) => sum + powerAt(points, hertz / rate), 0),
  );
}
