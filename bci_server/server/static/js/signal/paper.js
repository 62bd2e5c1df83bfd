// Draws traces on a canvas, over a time axis and beside a bar that gives their scale.

import { clock } from "../words.js";

const LONGEST_NAME = 16;
const LABEL_MARGIN = 18;
const AXIS_HEIGHT = 22;
const SCALE_WIDTH = 18;
const MOST_ROWS_SWING = 1.5;
const LEAST_TICK_SPACING = 60;

function drawAxis(pen, { seconds, end, timeOf = clock }, { left, width, height }, colour) {
  const xStep = width / seconds;
  pen.textAlign = "center";
  for (let second = Math.max(0, Math.ceil(end - seconds)); second <= end; second++) {
    const x = left + width - (end - second) * xStep;
    pen.fillStyle = colour("--line");
    pen.fillRect(Math.round(x), 0, 1, height + 4);
    pen.fillStyle = colour("--quiet");
    if (second % Math.ceil(LEAST_TICK_SPACING / xStep) === 0)
      pen.fillText(timeOf(second), x, height + AXIS_HEIGHT - 7);
  }
}

function drawScale(pen, microvolts, x, bottom, length) {
  pen.fillRect(x, bottom - length, 2, length);
  pen.save();
  pen.translate(x + 10, bottom);
  pen.rotate(-Math.PI / 2);
  pen.fillText(`${microvolts} µV`, 0, 0);
  pen.restore();
}

function drawTrace(pen, points, left, xStep, toY) {
  pen.beginPath();
  let down = false;
  for (let i = 0; i < points.length; i++) {
    const known = !Number.isNaN(points[i]);
    if (known && down) pen.lineTo(left + i * xStep, toY(points[i]));
    else if (known) pen.moveTo(left + i * xStep, toY(points[i]));
    down = known;
  }
  pen.stroke();
}

/**
 * `picture` has `rows` of `{ name, points, faulty }`, `seconds`, `end`, `microvolts` and perhaps
 * `timeOf`, which names a second. Gives the box that the traces lie in.
 */
export function paint(canvas, picture) {
  const { rows, microvolts } = picture;
  const style = getComputedStyle(canvas);
  const colour = (name) => style.getPropertyValue(name);
  const { clientWidth, clientHeight } = canvas;
  canvas.width = Math.round(clientWidth * devicePixelRatio);
  canvas.height = Math.round(clientHeight * devicePixelRatio);
  if (!rows.length) return null;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  pen.textBaseline = "middle";
  pen.lineWidth = 0.9;
  const names = rows.map(({ name }) => name.slice(0, LONGEST_NAME));
  const left = LABEL_MARGIN + Math.max(...names.map((name) => pen.measureText(name).width));
  const [width, height] = [clientWidth - left - SCALE_WIDTH, clientHeight - AXIS_HEIGHT];
  const spacing = height / (rows.length + 1);
  drawAxis(pen, picture, { left, width, height }, colour);
  pen.textAlign = "left";
  pen.fillStyle = colour("--quiet");
  drawScale(pen, microvolts, left + width + 3, height, spacing);
  const swing = (value) =>
    Math.max(-MOST_ROWS_SWING, Math.min(MOST_ROWS_SWING, value / microvolts));
  rows.forEach(({ points, faulty }, index) => {
    const middle = (index + 1) * spacing;
    pen.fillStyle = colour(faulty ? "--caution" : "--quiet");
    pen.fillText(`${faulty ? "! " : ""}${names[index]}`, 0, middle);
    pen.strokeStyle = colour(faulty ? "--caution" : "--trace");
    drawTrace(pen, points, left, width / points.length, (value) => middle - spacing * swing(value));
  });
  return { left, width, height };
}
