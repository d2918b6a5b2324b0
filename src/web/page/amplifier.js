// The amplifier view: its input beside its output, and how one follows from the other.

import { around } from "./axes.js";
import { Chart } from "./chart.js";
import { nameOf } from "./cursor.js";
import { measure, showReadouts } from "./dom.js";
import * as panels from "./panels.js";
import { powerOffset } from "./settings.js";

/** @typedef {import("./panels.js").Signal} Signal */

/** @type {Key} */
const OUTPUT = ["output", "output"];
/** The input levels shown, under the highest. */
const DRIVE_RANGE_DB = 30;

let unit = "";

/** @param {Point[]} points */
function inputAxis(points) {
  const levels = points.map(([dbfs]) => dbfs);
  return { name: "Input", unit, ...around(levels, 5, DRIVE_RANGE_DB), decimals: 2 };
}

const showSpectrum = panels.spectrumChart("amplifier-spectrum");
const showCcdf = panels.ccdfChart("amplifier-ccdf");
const amAm = new Chart("am-am", (points) => {
  const x = inputAxis(points);
  const outputs = points.flatMap(([input, output]) => (input >= x.min ? [output] : []));
  return { x, y: { name: "Output", unit, ...around(outputs, 5), decimals: 2 } };
});
const amPm = new Chart("am-pm", (points) => {
  const x = inputAxis(points);
  const phases = points.flatMap(([dbfs, degrees]) => (dbfs >= x.min ? [degrees] : []));
  return { x, y: { name: "Phase", unit: "°", ...around([0, ...phases], 2), decimals: 2 } };
});

/**
 * Those that were measured, or else the models of `--pa`.
 * @param {Figures} figures
 * @returns {{ input: Signal, output: Signal, transfer: Transfer, backoff_db?: Figure }[]}
 */
export function amplifiersOf(figures) {
  const measured = figures.measured_amplifiers.map(({ antenna, input, output, transfer }) => {
    const key = panels.coloured(`TX ${antenna}`, antenna - 1);
    return {
      input: { ...panels.inputOf({ ...input, keys: [] }), keys: [key, panels.INPUT] },
      output: { ...output, keys: [key, OUTPUT] },
      transfer,
    };
  });
  return measured.length > 0 ? measured : panels.signalsOf(figures).flatMap(modelled);
}

/** @param {Antenna & Signal} antenna */
function modelled(antenna) {
  const { amplifier_output: levels, amplifier: curves, mean_dbm, mean_dbfs } = antenna;
  if (!curves) return [];
  // Just after a reset, there are no levels yet.
  const { mean_dbfs: level = null, peak_db = null, sample_ccdf_db = {}, backoff_db = null } = levels ?? {};
  const output = {
    ...antenna,
    mean_dbfs: level,
    peak_db,
    sample_ccdf_db,
    keys: [...antenna.keys, OUTPUT],
    mean_dbm: mean_dbm == null || level == null ? null : mean_dbm + level - (mean_dbfs ?? 0),
    cubic_metric_db: null,
    saturated: null,
    ccdf: curves.output_ccdf,
    unclipped: null,
  };
  const input = { ...panels.inputOf(antenna), unclipped: null };
  return [{ input, output, transfer: curves.transfer, backoff_db }];
}

/**
 * The line of the small-signal gain. The very weakest points are mostly noise, so it is the median
 * of the weaker half of those that are shown.
 * @param {Transfer} transfer
 * @returns {Trace}
 */
function linear(transfer) {
  const top = transfer.at(-1)?.[0] ?? 0;
  const shown = transfer.filter(([input]) => input >= top - DRIVE_RANGE_DB);
  const gains = shown.slice(0, Math.ceil(shown.length / 2)).map(([input, output]) => output - input);
  const gain = gains.sort((a, b) => a - b)[Math.floor(gains.length / 2)];
  /** @type {Point[]} */
  const points = transfer.map(([input]) => [input, input + gain]);
  return { keys: [["linear", "gaussian"]], points, guide: true };
}

/** @param {Frame} frame */
export function showAmplifier({ figures }) {
  const offset = powerOffset(figures);
  unit = panels.powerUnit(offset);
  const amplifiers = amplifiersOf(figures).map((own) => {
    /** @type {Transfer} */
    const transfer = own.transfer.map(([x, y, degrees]) => [x + (offset ?? 0), y + (offset ?? 0), degrees]);
    return { ...own, transfer };
  });
  showReadouts(
    "amplifier-readouts",
    amplifiers.flatMap(({ input, output, backoff_db }) => {
      const [name, style] = [nameOf(output), output.keys[0][1]];
      const before = `input ${measure(input.aclr_db, 1, "dB")}`;
      const drive = backoff_db === undefined ? "measured" : `back-off ${measure(backoff_db, 1, "dB")}`;
      return [
        [`${name} ACLR`, measure(output.aclr_db, 1, "dB"), before, style],
        [`${name} EVM`, measure(output.evm_percent, 1, "%"), drive, style],
      ];
    }),
  );
  const signals = amplifiers.flatMap(({ input, output }) => [input, output]);
  panels.showLevels("amplifier-levels", signals);
  // A list's entries meet the mask together.
  const isList = figures.schemes.length > 0 && figures.measured_amplifiers.length === 0;
  showSpectrum(signals, isList ? panels.antennasOf(figures) : signals, offset);
  showCcdf(signals);
  /** @type {(column: 1 | 2) => Trace[]} */
  const against = (column) =>
    amplifiers.map(({ input, transfer }) => ({
      keys: input.keys.slice(0, -1),
      points: transfer.map((row) => [row[0], row[column]]),
    }));
  amAm.show([...against(1), linear(amplifiers[0].transfer)]);
  amPm.show(against(2));
}
