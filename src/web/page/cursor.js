// A cursor that reads every curve of a chart. It follows the pointer; a click or a tap pins it.

import { along, reading } from "./axes.js";
import { element, patch, shape } from "./dom.js";

/** @typedef {{ left: number, top: number, width: number, height: number }} Box In pixels. */
/** @typedef {Axes & { traces: Trace[], box: Box }} Plot */

/** A curve that has no point this near, as a share of the axis, is not read. */
const REACH = 0.08;

/** @param {{ keys: Key[] }} trace */
export function nameOf({ keys }) {
  return keys.map(([label]) => label).join(" ");
}

/** @param {Trace} trace */
export function styleOf({ keys }) {
  return keys.map(([, style]) => style).join(" ");
}

export class Cursor {
  /** @type {Point | null} From the plot's lower left corner, as shares of its width and height. */
  #place = null;
  #isPinned = false;
  /** @type {Plot | null} */
  #plot = null;
  marks = shape("g", { class: "cursor" });
  readout = element("output", []);

  /** @param {HTMLElement} svg */
  constructor(svg) {
    this.readout.hidden = true;
    svg.tabIndex = 0;
    const follow = (/** @type {MouseEvent} */ event) => {
      if (!this.#plot) return;
      const [{ left, top, width, height }, frame] = [this.#plot.box, svg.getBoundingClientRect()];
      const across = (event.clientX - frame.left - left) / width;
      const up = 1 - (event.clientY - frame.top - top) / height;
      const isInside = Math.abs(across - 0.5) < 0.52 && Math.abs(up - 0.5) < 0.52;
      this.#move(isInside ? [across, up] : null);
    };
    svg.addEventListener("pointermove", (event) => this.#isPinned || follow(event));
    svg.addEventListener("pointerleave", () => this.#isPinned || this.#move(null));
    svg.addEventListener("click", (event) => {
      const before = this.#isPinned ? this.#place : null;
      follow(event);
      // A second click on the cursor lets it go, and one elsewhere moves it.
      const isAgain = before && this.#place && Math.abs(before[0] - this.#place[0]) < REACH / 2;
      this.#isPinned = this.#place != null && !isAgain;
      this.#move(this.#isPinned ? this.#place : null);
    });
    svg.addEventListener("keydown", (event) => {
      const direction = { ArrowLeft: -1, ArrowRight: 1, Escape: 0 }[event.key];
      if (direction == null) return;
      event.preventDefault();
      const [across, up] = this.#place ?? [0.5, 0.5];
      const next = across + direction * (event.shiftKey ? 0.05 : 0.002);
      this.#isPinned = direction !== 0;
      this.#move(this.#isPinned ? [Math.min(1, Math.max(0, next)), up] : null);
    });
  }

  /** @param {Plot} plot */
  follow(plot) {
    this.#plot = plot;
    this.#move(this.#place);
  }

  /** @param {Point | null} place */
  #move(place) {
    this.#place = place;
    this.readout.hidden = !place;
    this.marks.replaceChildren();
    if (!place || !this.#plot) return;
    const { x, y, traces, box } = this.#plot;
    const pixel = (/** @type {Point} */ [across, up]) => [
      box.left + across * box.width,
      box.top + (1 - Math.max(0, Math.min(1, up))) * box.height,
    ];
    this.marks.append(shape("path", { d: `M${pixel([place[0], 1])}v${box.height}` }));
    const rows = traces.flatMap((trace) => {
      const point = nearest({ x, y }, trace, place);
      if (!point) return [];
      const [cx, cy] = pixel([along(x, point[0]), along(y, point[1])]);
      this.marks.append(shape("circle", { class: styleOf(trace), cx, cy, r: 3 }));
      const cells = [nameOf(trace), reading(x, point[0]), reading(y, point[1])];
      const spans = cells.map((cell) => element("span", `${cell} `));
      return [element("div", spans, styleOf(trace))];
    });
    patch(this.readout, rows);
    this.readout.hidden = rows.length === 0;
    this.readout.className = `${place[0] < 0.5 ? "right" : "left"} ${this.#isPinned ? "pinned" : ""}`;
  }
}

/**
 * The level at `place` of a curve whose points are the two ends of each step.
 * @param {Point[]} points
 * @param {number} place
 * @returns {Point | null}
 */
function onStep(points, place) {
  const start = points.find(([from], n) => n % 2 === 0 && from <= place && place <= points[n + 1][0]);
  return start ? [place, start[1]] : null;
}

/**
 * The measured point that is nearest to the cursor: across, or for a cloud in both directions.
 * @param {Axes} axes
 * @param {Trace} trace
 * @param {Point} place
 * @returns {Point | null}
 */
function nearest({ x, y }, { points, dots, marked, steps }, [across, up]) {
  if (steps) return onStep(points, x.min + across * (x.max - x.min));
  // A cloud is read wherever the cursor is, and a few marks only from close by.
  let [best, least] = [/** @type {Point | null} */ (null), dots && (!marked || y.names) ? Infinity : REACH];
  for (const point of points) {
    const distance = Math.hypot(along(x, point[0]) - across, dots ? along(y, point[1]) - up : 0);
    if (distance < least) [best, least] = [point, distance];
  }
  return best;
}
