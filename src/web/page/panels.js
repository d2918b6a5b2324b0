// What the views share: the metered signals, and their charts and table.

import { around, axisEnd, frequencyAxis } from "./axes.js";
import { Chart } from "./chart.js";
import { nameOf } from "./cursor.js";
import { count, element, measure, showTable } from "./dom.js";

/**
 * One point of the chain, all of whose figures are its own.
 * @typedef {Levels & Distortion & {
 *   keys: Key[], mean_dbfs: Figure, mean_dbm: Figure, cubic_metric_db: Figure, saturated: Figure,
 *   recent_peak_db: Figure, peak_fraction: Figure, ccdf: Point[], spectrum: Point[], mask: Point[],
 *   unclipped: Antenna["unclipped"],
 * }} Signal
 */

/** @type {Key} */
export const INPUT = ["input", "input"];
const TRACE_COLOURS = 8;
const SPECTRUM_DEPTH_DB = 100;
/** @type {Trace} */
const GAUSSIAN = {
  keys: [["Gaussian", "gaussian"]],
  points: Array.from({ length: 241 }, (_, n) => [n / 20, Math.exp(-(10 ** (n / 200)))]),
  guide: true,
};

/**
 * @param {string} label
 * @param {number} n
 * @returns {Key}
 */
export function coloured(label, n) {
  return [label, `trace-${n % TRACE_COLOURS}`];
}

/**
 * Every metered antenna: what is sent, then what is received.
 * @param {Figures} figures
 */
export function antennasOf({ tx, monitor }) {
  const sent = tx?.antennas ?? [];
  return [...sent, ...monitor].map((antenna, n) => {
    const name = n < sent.length ? `TX ${n + 1}` : `RX ${n + 1 - sent.length}`;
    return { ...antenna, keys: [coloured(name, n)] };
  });
}

/**
 * An antenna as it is, or its amplifier's input if it has one.
 * @param {Antenna & Signal} antenna
 * @returns {Signal}
 */
export function inputOf(antenna) {
  if (!antenna.amplifier_output) return antenna;
  return {
    ...antenna,
    keys: [...antenna.keys, INPUT],
    aclr_db: antenna.amplifier_input?.aclr_db ?? null,
    evm_percent: antenna.amplifier_input?.evm_percent ?? null,
    spectrum: antenna.amplifier?.input_spectrum ?? [],
    mask: [],
  };
}

/** @param {string} id */
export function ccdfChart(id) {
  const chart = new Chart(id, (points) => {
    const levels = points.map(([db]) => db);
    const max = axisEnd(levels, 12, 2);
    return {
      x: { name: "Level over mean power", unit: "dB", min: 0, max, decimals: 2 },
      y: { name: "Share of samples above", unit: "", min: 1e-6, max: 1, log: true, decimals: 2 },
    };
  });
  return (/** @type {Signal[]} */ signals) => {
    /** @type {Trace[]} */
    const twins = signals.map(({ keys, unclipped }) => ({
      keys: [keys[0], ["unclipped", "unclipped"]],
      points: unclipped?.ccdf ?? [],
    }));
    chart.show([...signals.map(({ keys, ccdf }) => ({ keys, points: ccdf })), ...twins, GAUSSIAN]);
  };
}

/** @param {string} id */
export function spectrumChart(id) {
  const chart = new Chart(id, (points) => {
    const densities = points.map(([, db]) => db);
    const range = around(densities, 10, SPECTRUM_DEPTH_DB);
    return {
      x: frequencyAxis(points),
      y: { name: "Density", unit: "dBFS/Hz", ...range, decimals: 1 },
    };
  });
  return (/** @type {{ keys: Key[], spectrum: Point[], mask?: Point[] }[]} */ signals) => {
    /** @type {Trace[]} */
    const masks = signals.map(({ keys, mask = [] }) => ({
      keys: [keys[0], ["mask", "mask"]],
      points: mask,
    }));
    chart.show([...signals.map(({ keys, spectrum }) => ({ keys, points: spectrum })), ...masks]);
  };
}

/** @param {string} id */
export function constellationChart(id) {
  const axis = { unit: "", min: -1.5, max: 1.5, decimals: 3 };
  const axes = { x: { ...axis, name: "In phase" }, y: { ...axis, name: "Quadrature" } };
  const chart = new Chart(id, () => ({ ...axes, square: true }));
  return (/** @type {Point[]} */ points) =>
    chart.show([{ keys: [["Symbols", "good"]], points, dots: true }]);
}

/**
 * The share of the samples that its peaks rest on, if that is not all of them.
 * @param {Signal} signal
 */
export function shareOf({ peak_fraction }) {
  const share = peak_fraction ?? 1;
  return share < 1 ? ` (${Math.floor(100 * share) || "<1"}% seen)` : "";
}

/**
 * @param {string} id
 * @param {Signal[]} signals
 */
export function showLevels(id, signals) {
  /** @type {[string, (signal: Signal) => string][]} */
  const columns = [
    [
      "Mean",
      (s) => (s.mean_dbm != null ? measure(s.mean_dbm, 1, "dBm") : measure(s.mean_dbfs, 1, "dBFS")),
    ],
    ["At 10⁻²", (s) => measure(s.sample_ccdf_db["1e-2"], 2, "dB")],
    ["At 10⁻³", (s) => measure(s.sample_ccdf_db["1e-3"], 2, "dB")],
    ["At 10⁻⁴", (s) => measure(s.sample_ccdf_db["1e-4"], 2, "dB")],
    ["At 10⁻⁶", (s) => measure(s.sample_ccdf_db["1e-6"], 2, "dB")],
    ["Peak", (s) => measure(s.peak_db, 2, "dB") + shareOf(s)],
    ["Cubic metric", (s) => measure(s.cubic_metric_db, 2, "dB")],
    ["ACLR", (s) => measure(s.aclr_db, 1, "dB")],
    ["EVM", (s) => measure(s.evm_percent, 1, "%")],
  ];
  showTable(
    id,
    ["Antenna", ...columns.map(([heading]) => heading), "Saturated"],
    signals.map((signal) => [
      element("th", nameOf(signal), signal.keys[0][1]),
      ...columns.map(([, cell]) => element("td", cell(signal))),
      element("td", signal.saturated == null ? "–" : count(signal.saturated), signal.saturated ? "bad" : ""),
    ]),
  );
}
