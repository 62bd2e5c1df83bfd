// A small trace beside each channel's name, so that a tapped electrode can be told from the rest.

const SECONDS = 3;
const LEAST_SPAN = 20;
/** The usual channel fills this share of the height, which leaves room for one that jumps. */
const USUAL_SHARE = 0.3;

/** Running means. One over a tenth of a second holds neither 50 nor 60 Hz. */
function smoothed(points, count) {
  const means = [];
  let sum = 0;
  for (const [index, point] of points.entries()) {
    sum += point - (points[index - count] ?? 0);
    if (index >= count - 1) means.push(sum / count);
  }
  return means;
}

export class TapTraces {
  #points = new Map();

  /** `canvases` gives, by row of the signal, the canvases that are on show. */
  constructor(feed, canvases) {
    feed.addEventListener("layout", () => this.#points.clear());
    feed.addEventListener("traces", () => this.#draw(feed, canvases()));
  }

  #draw({ frame, layout }, canvases) {
    if (!canvases.size) return this.#points.clear();
    const most = Math.round(SECONDS * layout.points_a_second);
    const lines = [...canvases].map(([row, canvas]) => {
      const points = this.#points.get(row) ?? [];
      for (const point of frame.traces[row] ?? []) if (point !== null) points.push(point);
      this.#points.set(row, points.slice(-most));
      const line = smoothed(this.#points.get(row), Math.ceil(layout.points_a_second / 10));
      return { canvas, line, low: Math.min(...line), high: Math.max(...line) };
    });
    const spans = lines.map(({ low, high }) => high - low).sort((a, b) => a - b);
    const span = Math.max(LEAST_SPAN, spans[(spans.length - 1) >> 1] / USUAL_SHARE);
    const colour = getComputedStyle(document.body).getPropertyValue("--trace");
    for (const { canvas, line, low, high } of lines) {
      const [pen, { width, height }] = [canvas.getContext("2d"), canvas];
      const scale = (height - 2) / Math.max(span, high - low);
      pen.clearRect(0, 0, width, height);
      pen.beginPath();
      for (let index = 0; index < line.length; index += Math.ceil((2 * most) / width))
        pen.lineTo((index * width) / most, height / 2 - (line[index] - (low + high) / 2) * scale);
      Object.assign(pen, { strokeStyle: colour, lineWidth: 2 });
      pen.stroke();
    }
  }
}
