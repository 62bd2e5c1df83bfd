// A chair on the course, from the start to the goal. Units are those of course.json.

/** Metres of free driving after which a wall counts as touched anew. */
const CLEAR_AFTER = 0.05;
const TURNS = { left: 1, right: -1 };

function distance(x, y, [x1, y1, x2, y2]) {
  const [dx, dy] = [x2 - x1, y2 - y1];
  const along = Math.min(1, Math.max(0, ((x - x1) * dx + (y - y1) * dy) / (dx * dx + dy * dy)));
  return Math.hypot(x - x1 - along * dx, y - y1 - along * dy);
}

export class Journey {
  /** From the first move to the goal. */
  seconds = 0;
  touches = 0;
  started = false;
  arrived = false;
  blocked = false;
  #course;
  #drivenFreely = Infinity;

  constructor(course) {
    this.#course = course;
    Object.assign(this, course.start);
  }

  /** The chair obeys the command for `seconds`, while `elapsed` seconds pass. */
  advance(command, seconds, elapsed = seconds) {
    const { chair, goal } = this.#course;
    this.started ||= command === "fists" || command in TURNS;
    if (this.started && !this.arrived) this.seconds += elapsed;
    this.heading += (TURNS[command] ?? 0) * chair.turn * seconds;
    this.blocked = command === "fists" && !this.#forward(chair.speed * seconds);
    this.arrived ||= Math.hypot(this.x - goal.x, this.y - goal.y) <= goal.radius;
  }

  #forward(metres) {
    const x = this.x + metres * Math.cos(this.heading);
    const y = this.y + metres * Math.sin(this.heading);
    if (this.#course.walls.some((wall) => distance(x, y, wall) < this.#course.chair.radius)) {
      if (this.#drivenFreely >= CLEAR_AFTER && !this.arrived) this.touches += 1;
      this.#drivenFreely = 0;
      return false;
    }
    Object.assign(this, { x, y });
    this.#drivenFreely += metres;
    return true;
  }
}
