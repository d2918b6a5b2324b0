// A panel that draws traces on a pair of labelled axes, in SVG, with a legend, a cursor and downloads.

import { along, ticks, title } from "./axes.js";
import { Cursor, styleOf } from "./cursor.js";
import { byId, element, patch, setText, shape } from "./dom.js";
import { csv, download, picture } from "./download.js";

const MARGIN = { left: 52, right: 12, top: 8, bottom: 35 };

/** @type {Chart[]} */
const charts = [];
/** The settings behind the live curves, and behind the kept ones. */
const settings = { live: "", kept: "" };

/** @param {string} text The settings behind the curves that are about to be shown. */
export function describeCurves(text) {
  settings.live = text;
}

/**
 * Keeps every chart's present curves beside its later ones, or lets the kept ones go.
 * @param {boolean} wanted
 */
export function keepTraces(wanted) {
  settings.kept = wanted ? settings.live : "";
  setText(byId("kept"), `Kept: ${settings.kept}`);
  byId("kept").hidden = !wanted;
  for (const chart of charts) chart.keep(wanted);
}

export class Chart {
  #svg;
  #heading;
  #cursor;
  #chooseAxes;
  #scrolls;
  #legend = element("div", [], "legend");
  /** @type {Trace[]} */
  #live = [];
  /** @type {Trace[]} */
  #kept = [];
  /** What the kept curves measure. They are hidden while the chart shows anything else. */
  #keptKind = "";

  /**
   * @param {string} id That of an `svg` after a heading.
   * @param {(points: Point[], traces: Trace[]) => Axes} chooseAxes Gives axes that hold the measured points.
   * @param {{ scrolls?: boolean }} [options] A plot against time holds its own past, so none is kept.
   */
  constructor(id, chooseAxes, { scrolls = false } = {}) {
    this.#svg = byId(id);
    this.#cursor = new Cursor(this.#svg);
    this.#chooseAxes = chooseAxes;
    this.#scrolls = scrolls;
    const panel = /** @type {HTMLElement} */ (this.#svg.parentElement);
    const heading = (this.#heading = /** @type {HTMLElement} */ (panel.firstElementChild));
    this.#svg.setAttribute("role", "img");
    this.#svg.setAttribute("aria-label", heading.textContent);
    const buttons = ["CSV", "PNG"].map((kind) => {
      const button = element("button", kind, kind.toLowerCase());
      button.setAttribute("aria-label", `Download ${heading.textContent} as ${kind}`);
      button.addEventListener("click", async () => {
        const plot = this.#plot();
        const contents = kind === "CSV" ? csv(plot, settings) : await picture(panel, captions(plot));
        if (contents) download(`${id}.${kind.toLowerCase()}`, contents);
      });
      return button;
    });
    panel.prepend(element("div", [heading, this.#legend, element("div", buttons)], "heading"));
    panel.append(this.#cursor.readout);
    new ResizeObserver(() => this.#draw()).observe(panel);
    charts.push(this);
  }

  /** @param {string} text */
  name(text) {
    setText(this.#heading, text);
    this.#svg.setAttribute("aria-label", text);
  }

  /** @param {Trace[]} traces */
  show(traces) {
    this.#live = traces.filter((trace) => trace.points.length > 0);
    this.#draw();
  }

  /** @param {boolean} wanted */
  keep(wanted) {
    const traces = this.#live.filter((trace) => wanted && !this.#scrolls && !trace.guide);
    this.#kept = traces.map((trace) => ({ ...trace, kept: true, keys: [...trace.keys, ["kept", "kept"]] }));
    this.#keptKind = this.#kind();
    this.#draw();
  }

  #kind() {
    const { x, y } = this.#chooseAxes([], []);
    return JSON.stringify([x.name, title(y), y.names]);
  }

  #plot() {
    const traces = [...(this.#keptKind === this.#kind() ? this.#kept : []), ...this.#live];
    const measured = traces.flatMap((trace) => (trace.guide ? [] : trace.points));
    return { ...this.#chooseAxes(measured, traces), traces };
  }

  #draw() {
    if (this.#svg.clientWidth === 0) return;
    const plot = this.#plot();
    // The legend has the colours first, then the kinds of line, then the guides.
    const traces = [...this.#live, ...plot.traces.filter((trace) => trace.kept)];
    const measured = traces.filter((trace) => !trace.guide);
    const all = [...measured, ...traces].flatMap((trace) => trace.keys);
    const keys = [...new Map([...measured.map((trace) => trace.keys[0]), ...all])];
    patch(this.#legend, keys.length > 1 || traces[0]?.marked ? keys.map(legendEntry) : []);
    const room = this.#svg.clientWidth - MARGIN.left - MARGIN.right;
    const tallest = this.#svg.clientHeight - MARGIN.top - MARGIN.bottom;
    if (room <= 0 || tallest <= 0) return;
    const height = plot.square ? Math.min(room, tallest) : tallest;
    const width = plot.square ? height : room;
    const left = Math.round(MARGIN.left + (room - width) / 2);
    const box = { left, top: Math.round(MARGIN.top + (tallest - height) / 2), width, height };
    this.#svg.replaceChildren(graticule(plot, box), curves(plot, box), this.#cursor.marks);
    this.#cursor.follow({ ...plot, box });
  }
}

/** @param {{ traces: Trace[] }} plot */
function captions({ traces }) {
  return [settings.live, ...(traces.some((trace) => trace.kept) ? [`Kept: ${settings.kept}`] : [])];
}

/** @param {Key} key */
function legendEntry([label, style]) {
  const sample = shape("svg", { width: 18, height: 8 });
  sample.append(shape("path", { d: "M0 4h18" }));
  return element("span", [sample, new Text(label)], style);
}

/**
 * @param {Axes} axes
 * @param {import("./cursor.js").Box} box
 */
function graticule({ x, y, square }, { left, top, width, height }) {
  const group = shape("g", { transform: `translate(${left} ${top})` });
  let grid = `M0 0H${width}V${height}H0Z`;
  for (const [value, label] of ticks(x, square ? width / 30 : width / 40)) {
    const across = width * along(x, value);
    grid += `M${across} 0V${height}`;
    group.append(shape("text", { x: across, y: height + 12 }, label));
  }
  for (const [value, label] of ticks(y, square ? height / 30 : height / 20)) {
    const down = height * (1 - along(y, value));
    grid += `M0 ${down}H${width}`;
    // A row's name may be long, so it stands over its line.
    const place = y.names ? { class: "row", x: 4, y: down - 11 } : { class: "y-tick", x: -6, y: down };
    group.append(shape("text", place, label));
  }
  group.append(
    shape("path", { class: "grid", d: grid }),
    shape("text", { x: width / 2, y: height + 28 }, title(x)),
    shape("text", { transform: `translate(-45 ${height / 2 + 8}) rotate(-90)` }, title(y)),
  );
  return group;
}

/**
 * @param {Axes & { traces: Trace[] }} plot
 * @param {import("./cursor.js").Box} box
 */
function curves({ x, y, traces }, { left, top, width, height }) {
  // A nested picture clips the traces, with a pixel to spare for one that runs along an edge.
  const viewBox = `0 -1 ${width} ${height + 2}`;
  const plot = shape("svg", { x: left, y: top - 1, width, height: height + 2, viewBox });
  for (const trace of traces) {
    const places = trace.points.map(
      ([a, b]) => `${(width * along(x, a)).toFixed(1)} ${(height * (1 - along(y, b))).toFixed(1)}`,
    );
    const dots = `M${places.join("h.01M")}h.01`;
    // Steps that do not touch are not joined.
    const isApart = (/** @type {number} */ n) =>
      n === 0 || (trace.steps && n % 2 === 0 && trace.points[n][0] !== trace.points[n - 1][0]);
    const line = places.map((place, n) => `${isApart(n) ? "M" : "L"}${place}`).join("");
    if (!trace.dots) plot.append(shape("path", { class: styleOf(trace), d: line }));
    if (trace.dots || trace.marked) {
      plot.append(shape("path", { class: `${styleOf(trace)} ${trace.marked ? "marks" : "dots"}`, d: dots }));
    }
  }
  return plot;
}
