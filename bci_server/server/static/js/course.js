// The course on a page. Its chair obeys as a real one must: each command only while it is valid.

import { byId, setAttribute, setText, svg } from "./dom.js";
import { Journey } from "./journey.js";
import { clock } from "./words.js";

const UNITS_A_METRE = 100;
const MARGIN = 12;
const LONGEST_STEP_MS = 250;
const TRAIL_POINTS = 600;
const TRAIL_SPACING = 0.05;
/** At the goal, so that a rider who cannot press a button can go again. */
const RETURNS_AFTER_MS = 10_000;

const course = await (await fetch("/static/course.json")).json();
const onPage = ({ x, y }) => ({ x: UNITS_A_METRE * x, y: UNITS_A_METRE * (course.size[1] - y) });

function line(kind, [x1, y1, x2, y2]) {
  const [from, to] = [onPage({ x: x1, y: y1 }), onPage({ x: x2, y: y2 })];
  return svg("line", { class: kind, x1: from.x, y1: from.y, x2: to.x, y2: to.y });
}

function drawPlan() {
  const [width, height] = course.size.map((metres) => UNITS_A_METRE * metres + 2 * MARGIN);
  const goal = onPage(course.goal);
  setAttribute(byId("flat"), "viewBox", `${-MARGIN} ${-MARGIN} ${width} ${height}`);
  byId("floor-plan").append(
    ...course.doors.map((door) => line("door", door)),
    ...course.walls.map((wall) => line("wall", wall)),
    ...course.rooms.map((room) => svg("text", onPage(room), room.name)),
    svg("circle", { class: "goal", cx: goal.x, cy: goal.y, r: UNITS_A_METRE * course.goal.radius }),
    svg("text", goal, "Goal"),
  );
}

const score = ({ seconds, touches }) =>
  `${clock(seconds)}, ${touches} wall ${touches === 1 ? "touch" : "touches"}`;

export class Course {
  #journey;
  #trail;
  #last = null;
  #movedAt = 0;
  #result = "";

  constructor() {
    drawPlan();
    byId("course-again").addEventListener("click", () => this.restart());
    this.restart();
  }

  get arrived() {
    return this.#journey.arrived;
  }

  restart() {
    if (this.#journey?.arrived) this.#result = ` Last time: ${score(this.#journey)}.`;
    this.#journey = new Journey(course);
    this.#trail = [course.start];
  }

  draw(command, now) {
    const elapsed = now - (this.#last?.now ?? now);
    const obeyed = command === this.#last?.command ? Math.min(elapsed, LONGEST_STEP_MS) : 0;
    this.#last = { command, now };
    if (command !== "stop") this.#movedAt = now;
    if (this.arrived && now - this.#movedAt > RETURNS_AFTER_MS) this.restart();
    this.#journey.advance(command, obeyed / 1000, elapsed / 1000);
    this.#drawChair(this.#journey);
    this.#drawScore(this.#journey);
  }

  #drawChair({ x, y, heading, blocked }) {
    const mark = this.#trail.at(-1);
    if (Math.hypot(x - mark.x, y - mark.y) >= TRAIL_SPACING)
      this.#trail = [...this.#trail.slice(-TRAIL_POINTS), { x, y }];
    const place = (point) => Object.values(onPage(point)).map((units) => units.toFixed(1));
    setAttribute(byId("trail"), "points", this.#trail.map(place).join(" "));
    setAttribute(byId("chair-place"), "transform", `translate(${place({ x, y })})`);
    const degrees = 90 - (180 * heading) / Math.PI;
    setAttribute(byId("chair"), "transform", `rotate(${degrees.toFixed(1)})`);
    byId("flat").classList.toggle("touching", blocked);
  }

  #drawScore(journey) {
    const underWay = journey.started ? score(journey) : `Ride to the goal.${this.#result}`;
    setText(byId("journey"), journey.arrived ? `Arrived: ${score(journey)}` : underWay);
    byId("journey").classList.toggle("arrived", journey.arrived);
  }
}
