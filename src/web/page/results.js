// The results view: the report's own text and charts, which for a sweep grow as its points come.

import { fitted } from "./axes.js";
import { Chart } from "./chart.js";
import { byId, element, setText, shape } from "./dom.js";
import { coloured, dashed } from "./panels.js";
import { powerOffset } from "./settings.js";

/** The height in pixels of a named row. */
const ROW = 30;

/** @type {{ section: HTMLElement, chart: Chart, drawn: ReportChart }[]} */
const panels = [];
/** @type {Results | null | undefined} */
let shown;

/**
 * @param {string} label Such as "SNR (dB)".
 * @returns {{ name: string, unit: string }}
 */
function parted(label) {
  const [, name = label, unit = ""] = /^(.*) \((.*)\)$/.exec(label) ?? [];
  return { name, unit };
}

/**
 * @param {ReportChart} chart
 * @param {Point[]} points
 * @returns {Axes}
 */
function axesOf({ x_label, y_label, log_y, y_range, y_names, series }, points) {
  // A point without errors has no place on a logarithmic axis, but it has been measured.
  const measured = series.flatMap((own) => (own.style === "guide" ? [] : own.points));
  const [xs, ys] = [[...points, ...measured].map(([x]) => x), points.map(([, y]) => y)];
  const y = y_names.length
    ? { name: "", unit: "", min: y_names.length - 0.6, max: -0.8, decimals: 0, names: y_names }
    : { ...parted(y_label), ...fitted(y_range ?? ys, log_y), decimals: 2 };
  return { x: { ...parted(x_label), ...fitted(xs, false), decimals: 2 }, y };
}

/**
 * The same chart with its levels in dBm.
 * @param {ReportChart} chart
 * @param {number} offset
 * @returns {ReportChart}
 */
function inDbm(chart, offset) {
  const [dx, dy] = [chart.x_label, chart.y_label].map((label) => (label.includes("dBFS") ? offset : 0));
  return {
    ...chart,
    x_label: chart.x_label.replace("dBFS", "dBm"),
    y_label: chart.y_label.replace("dBFS", "dBm"),
    y_range: chart.y_range && [chart.y_range[0] + dy, chart.y_range[1] + dy],
    series: chart.series.map((own) => ({ ...own, points: own.points.map(([x, y]) => [x + dx, y + dy]) })),
  };
}

/**
 * @param {ReportChart} chart
 * @returns {Trace[]}
 */
function tracesOf({ series, log_y }) {
  const measured = series.filter(({ style }) => style !== "guide");
  return series.map((own) => {
    const [label, colour] = coloured(own.label, measured.indexOf(own));
    const look = own.style === "guide" ? "gaussian" : `${colour} ${dashed(measured.indexOf(own))}`;
    return {
      keys: [[label, look]],
      points: own.points.filter(([, y]) => !log_y || y > 0),
      guide: own.style === "guide",
      dots: own.style === "dots",
      marked: own.style === "marked" || own.style === "dots",
    };
  });
}

/**
 * @param {ReportChart} drawn
 * @param {number} n
 */
function newPanel(drawn, n) {
  const id = `result-${n + 1}`;
  const section = element("section", [element("h2", drawn.title), shape("svg", { id })]);
  byId("result-charts").append(section);
  return { section, drawn, chart: new Chart(id, (points) => axesOf(panels[n].drawn, points)) };
}

/** @param {Frame} frame */
export function showResults({ figures, results }) {
  if (results === shown) return;
  shown = results;
  const offset = powerOffset(figures);
  const charts = (results?.charts ?? []).map((chart) => (offset == null ? chart : inDbm(chart, offset)));
  charts.forEach((drawn, n) => {
    const panel = (panels[n] ??= newPanel(drawn, n));
    panel.drawn = drawn;
    panel.section.style.setProperty("--rows", `${ROW * drawn.y_names.length + 50}px`);
    panel.chart.name(drawn.title);
  });
  panels.forEach(({ section, chart }, n) => {
    section.hidden = n >= charts.length;
    chart.show(section.hidden ? [] : tracesOf(charts[n]));
  });
  byId("result-charts").hidden = charts.length === 0;
  byId("left-out").hidden = results?.complete ?? true;
  setText(byId("result-text"), results?.text ?? "");
}
