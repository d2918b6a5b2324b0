// What the views share: the metered signals, and their charts and table.

import { around, axisEnd, frequencyAxis, highest } from "./axes.js";
import { Chart } from "./chart.js";
import { nameOf } from "./cursor.js";
import { count, element, measure, showTable } from "./dom.js";

/**
 * One point of the chain, all of whose figures are its own.
 * @typedef {Levels & Distortion & {
 *   keys: Key[], mean_dbfs: Figure, mean_dbm: Figure, cubic_metric_db: Figure, saturated: Figure,
 *   recent_peak_db: Figure, peak_fraction: Figure, ccdf: Point[], spectrum: Point[], mask: Point[],
 *   mask_breaches: Point[], unclipped: Antenna["unclipped"], recent: Antenna["recent"],
 *   level_rise_db: Figure,
 * }} Signal
 */

/** @type {Key} */
export const INPUT = ["input", "input"];
const TRACE_COLOURS = 8;
const SPECTRUM_DEPTH_DB = 100;
/** With a mask, the spectrum is shown down to this far under its lowest step. */
const UNDER_MASK_DB = 30;
const DASHES = 4;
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
 * The dashes that tell a trace from an earlier one of its colour.
 * @param {number} n
 */
export function dashed(n) {
  return `dash-${Math.floor(n / TRACE_COLOURS) % DASHES}`;
}

/**
 * The unit of a level.
 * @param {Figure} offset The dBm of 0 dBFS, if that is known.
 */
export function powerUnit(offset) {
  return offset == null ? "dBFS" : "dBm";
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
 * The same, but each entry of a list apart: the figures of their mixture mean nothing.
 * @param {Figures} figures
 */
export function signalsOf(figures) {
  const entries = figures.schemes.flatMap(({ scheme, antennas }, n) =>
    antennas.map((antenna, tx) => {
      /** @type {Key[]} */
      const keys = [coloured(scheme, n), [`TX ${tx + 1}`, `dash-${tx}`]];
      return { ...antenna, keys, mask: [] };
    }),
  );
  const all = antennasOf(figures);
  return entries.length > 0 ? [...entries, ...all.slice(figures.tx?.antennas.length)] : all;
}

/**
 * An antenna as it is, or its amplifier's input if it has one.
 * @param {Antenna & Signal} antenna
 * @returns {Signal}
 */
export function inputOf(antenna) {
  if (!antenna.amplifier) return antenna;
  return {
    ...antenna,
    keys: [...antenna.keys, INPUT],
    aclr_db: antenna.amplifier_input?.aclr_db ?? null,
    evm_percent: antenna.amplifier_input?.evm_percent ?? null,
    spectrum: antenna.amplifier.input_spectrum,
    mask: [],
    mask_breaches: [],
    recent: antenna.recent && { ...antenna.recent, aclr_db: null },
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

/**
 * A mask's steps, without the line that closes its outline across the channel and limits nothing.
 * @param {Signal} signal
 * @returns {Trace[]}
 */
function maskTraces({ keys, mask, mask_breaches }) {
  return [
    { keys: [keys[0], ["mask", "mask"]], points: mask.toSpliced(mask.length / 2 - 1, 2), steps: true },
    { keys: [keys[0], ["over the mask", "breach"]], points: mask_breaches, dots: true, marked: true },
  ];
}

/** @param {string} id */
export function spectrumChart(id) {
  let unit = "";
  const chart = new Chart(id, (points, traces) => {
    const mask = traces.flatMap((trace) => (trace.steps ? trace.points : []));
    // The outermost filter reaches past its step, and so may the mark of a breach.
    const limits = traces.flatMap((trace) => (trace.steps || trace.marked ? trace.points : []));
    const reach = 1.05 * (highest(limits.map(([hz]) => Math.abs(hz))) ?? Infinity);
    const shown = points.filter(([hz]) => Math.abs(hz) <= reach);
    const { min, max } = around(shown.map(([, db]) => db), 10, mask.length > 0 ? Infinity : SPECTRUM_DEPTH_DB);
    const floor = mask.length > 0 ? around(mask.map(([, db]) => db), 10).min - UNDER_MASK_DB : min;
    return {
      x: frequencyAxis(shown),
      y: { name: "Density", unit, min: Math.max(min, floor), max, decimals: 1 },
    };
  });
  /**
   * @param {{ keys: Key[], spectrum: Point[] }[]} signals
   * @param {Signal[]} [masked] Those whose masks are drawn.
   * @param {Figure} [offset] The dBm of 0 dBFS.
   */
  return (signals, masked = [], offset = null) => {
    unit = `${powerUnit(offset)}/Hz`;
    /** @type {Trace[]} */
    const traces = [...signals.map(({ keys, spectrum }) => ({ keys, points: spectrum })), ...masked.flatMap(maskTraces)];
    chart.show(traces.map((own) => ({ ...own, points: own.points.map(([hz, db]) => [hz, db + (offset ?? 0)]) })));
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
 * @param {{ peak_fraction: Figure }} signal
 */
export function shareOf({ peak_fraction }) {
  const share = peak_fraction ?? 1;
  return share < 1 ? ` (${Math.floor(100 * share) || "<1"}% seen)` : "";
}

/**
 * The last second's figures, which follow a change of level that the others blur.
 * @param {Signal} signal
 * @returns {Signal[]}
 */
export function lastSecondOf(signal) {
  const { recent, mean_dbm, mean_dbfs } = signal;
  if (!recent) return [];
  const offset = mean_dbm == null || mean_dbfs == null ? null : mean_dbm - mean_dbfs;
  const dbm = offset == null || recent.mean_dbfs == null ? null : recent.mean_dbfs + offset;
  /** @type {Key[]} */
  const keys = [...signal.keys, ["last second", ""]];
  return [{ ...signal, ...recent, keys, mean_dbm: dbm, evm_percent: null, saturated: null }];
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
