// Chooses axes, and places values and ticks along them.

import { fixed, measure } from "./dom.js";

const SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹";

/** @param {Figure[]} values */
export function highest(values) {
  return values.reduce((top, x) => (x != null && (top == null || x > top) ? x : top), null);
}

/**
 * The end of an axis that holds `values`. It moves in whole steps, so that the scale sits still.
 * @param {Figure[]} values
 * @param {number} least
 * @param {number} step
 */
export function axisEnd(values, least, step) {
  return Math.max(least, step * Math.ceil((highest(values) ?? least) / step));
}

/**
 * Ends at whole steps around `values`, no further apart than `depth`.
 * @param {number[]} values
 * @param {number} step
 * @param {number} [depth]
 */
export function around(values, step, depth = Infinity) {
  const end = (/** @type {number} */ sign) =>
    sign * step * Math.ceil((highest(values.map((x) => sign * x)) ?? 0) / step + 0.2);
  return { min: Math.max(end(-1), end(1) - depth), max: end(1) };
}

/**
 * Ends just outside `values`, or on a logarithmic axis at whole decades.
 * @param {number[]} values
 * @param {boolean} log
 */
export function fitted(values, log) {
  const scaled = log ? values.map(Math.log10) : values;
  const [low, high] = [-(highest(scaled.map((x) => -x)) ?? (log ? 2 : 0)), highest(scaled) ?? 0];
  if (log) return { min: 10 ** Math.min(Math.floor(low), Math.ceil(high) - 1), max: 10 ** Math.ceil(high), log };
  const spare = (high - low) / 25 || 1;
  return { min: low - spare, max: high + spare };
}

/**
 * From 0 to the first of 1, 2, 5, 10… that is over `values`.
 * @param {string} name
 * @param {number[]} values
 * @returns {Axis}
 */
export function percentAxis(name, values) {
  const worst = highest(values) ?? 0;
  const max = [1, 2, 5, 10, 20, 50].find((top) => top > worst) ?? axisEnd(values, 100, 100);
  return { name, unit: "%", min: 0, max, decimals: 2 };
}

/**
 * An axis just as wide as the points.
 * @param {Point[]} points
 * @returns {Axis}
 */
export function frequencyAxis(points) {
  const max = highest(points.map(([hz]) => hz)) ?? 1e6;
  const min = -(highest(points.map(([hz]) => -hz)) ?? 1e6);
  const edge = Math.max(max, -min);
  // A recording of unknown rate comes in cycles per sample.
  /** @type {[number, string]} */
  const [scale, unit] = edge >= 5e5 ? [1e6, "MHz"] : edge > 1 ? [1e3, "kHz"] : [1, "× sample rate"];
  return { name: "Offset from carrier", unit, min, max, scale, decimals: 3 };
}

/** @param {Axis} axis */
export function title({ name, unit }) {
  return unit ? `${name} (${unit})` : name;
}

/**
 * A value as the cursor shows it.
 * @param {Axis} axis
 * @param {number} value
 */
export function reading({ unit, decimals, scale = 1, log, names }, value) {
  if (names) return names[value] ?? "";
  return log ? value.toExponential(decimals) : measure(value / scale, decimals, unit);
}

/**
 * Round values along an axis, at most `most` steps apart, with their labels.
 * @param {Axis} axis
 * @param {number} most
 * @returns {[number, string][]}
 */
export function ticks({ min, max, log, scale = 1, names }, most) {
  if (names) return names.map((name, row) => [row, name]);
  if (log) {
    const [top, bottom] = [max, min].map((end) => Math.round(-Math.log10(end)));
    return Array.from({ length: bottom - top + 1 }, (_, step) => {
      const power = [...String(top + step)].map((digit) => SUPERSCRIPTS[Number(digit)]).join("");
      return [10 ** -(top + step), top + step > 0 ? `10⁻${power}` : String(10 ** -(top + step))];
    });
  }
  const rough = (max - min) / scale / Math.max(most, 2);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * ([1, 2, 5].find((factor) => factor * decade >= rough) ?? 10);
  const decimals = Math.max(0, -Math.floor(Math.log10(step)));
  const first = Math.ceil(min / scale / step - 1e-9);
  const length = Math.floor(max / scale / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, n) => [
    (first + n) * step * scale,
    fixed((first + n) * step, decimals),
  ]);
}

/**
 * How far along an axis a value lies, from 0 to 1.
 * @param {Axis} axis
 * @param {number} value
 */
export function along({ min, max, log }, value) {
  if (!log) return (value - min) / (max - min || 1);
  return Math.log(Math.max(value, min / 100) / min) / Math.log(max / min);
}
