// The link view: what is sent, and how well it arrives.

import { around, percentAxis } from "./axes.js";
import { Chart } from "./chart.js";
import { nameOf } from "./cursor.js";
import { byId, count, element, fixed, measure, showReadouts, showTable } from "./dom.js";
import * as panels from "./panels.js";
import { powerOffset } from "./settings.js";

/** @typedef {import("./panels.js").Signal} Signal */

export const HISTORY_S = 30;
/** The throughput shown is that of this much of the past. */
const RECENT_S = 1;
const MOST_READOUTS = 4;
const TIME = { name: "Time", unit: "s", min: -HISTORY_S, max: 0, decimals: 1 };

const showCcdf = panels.ccdfChart("ccdf");
const showSpectrum = panels.spectrumChart("spectrum");
const showConstellation = panels.constellationChart("constellation");
const peaks = new Chart(
  "peaks",
  (points) => {
    const range = around([6, 8, ...points.map(([, db]) => db)], 2);
    return { x: TIME, y: { name: "Peak", unit: "dB", ...range, decimals: 2 } };
  },
  { scrolls: true },
);
const errors = new Chart(
  "errors",
  (points) => ({ x: TIME, y: percentAxis("Blocks lost", [1, ...points.map(([, lost]) => lost)]) }),
  { scrolls: true },
);

/**
 * One figure's past, with the present at 0.
 * @param {Moment[]} history
 * @param {(moment: Moment) => Figure} pick
 * @returns {Point[]}
 */
function past(history, pick) {
  const now = history.at(-1)?.time ?? 0;
  return history.flatMap((moment) => {
    const value = pick(moment);
    return value == null ? [] : [[moment.time - now, value]];
  });
}

/**
 * The level at 10⁻⁴, and what clipping took off it.
 * @param {Signal} signal
 * @returns {Readout}
 */
function paprReadout(signal) {
  const before = signal.unclipped?.sample_ccdf_db["1e-4"];
  const after = signal.sample_ccdf_db["1e-4"];
  // A change of level inflates the whole run's figure, so the last second's then stands beside it.
  const recent = signal.level_rise_db == null ? null : signal.recent?.sample_ccdf_db["1e-4"];
  const saved = before != null && after != null ? `${measure(before - after, 2, "dB")} saved` : null;
  const detail = recent == null ? (saved ?? `peak ${measure(signal.peak_db, 2, "dB")}`) : `last second ${measure(recent, 2, "dB")}`;
  return [
    `${nameOf(signal)} PAPR at 10⁻⁴`,
    measure(after, 2, "dB"),
    `${detail}${panels.shareOf(signal)}`,
    signal.keys[0][1],
  ];
}

/**
 * An entry of a list, with the level of each of its antennas.
 * @param {Entry} entry
 * @param {number} n
 * @returns {Readout}
 */
function entryReadout({ scheme, antennas, rx }, n) {
  const levels = antennas.map((antenna) => fixed(antenna.sample_ccdf_db["1e-4"], 1));
  const [, style] = panels.coloured(scheme, n);
  if (antennas.length === 0) return [`${scheme} BLER`, percentage(rx?.bler), "", style];
  const name = `${scheme} PAPR at 10⁻⁴${panels.shareOf(antennas[0])}`;
  return [name, `${levels.join("/")} dB`, rx ? `BLER ${percentage(rx.bler)}` : "by antenna", style];
}

/** @param {Figure | undefined} ratio */
function percentage(ratio) {
  return measure(ratio == null ? null : 100 * ratio, 2, "%");
}

/** @param {Figures} figures */
function blocksOf({ link }) {
  return `${link?.block ?? "block"}s`;
}

/** @param {Figures} figures */
function showEntries(figures) {
  const rows = figures.schemes.flatMap(({ scheme, rx }, n) => {
    if (!rx) return [];
    const cells = [
      count(rx.subframes),
      percentage(rx.bler),
      measure(rx.throughput_mbps, 2, "Mb/s"),
      measure(rx.snr_db, 1, "dB"),
      measure(rx.evm_percent, 1, "%"),
    ];
    return [[element("th", ...panels.coloured(scheme, n)), ...cells.map((cell) => element("td", cell))]];
  });
  const blocks = blocksOf(figures).replace(/^./, (first) => first.toUpperCase());
  showTable("entries", ["Received", blocks, "BLER", "Throughput", "SNR", "EVM"], rows);
  byId("entries-panel").hidden = rows.length === 0;
}

/**
 * @param {Receiver} rx
 * @param {Frame} frame
 * @returns {Readout[]}
 */
function receiverReadouts(rx, { figures, history }) {
  const failed = `${count(rx.subframes - rx.crc_ok)} of ${count(rx.subframes)} ${blocksOf(figures)}`;
  const recent = history.filter((moment) => moment.time > figures.elapsed_s - RECENT_S);
  const seconds = recent.reduce((sum, moment) => sum + moment.seconds, 0);
  const bits = recent.reduce((sum, moment) => sum + moment.bits, 0);
  const now = seconds > 0 && !figures.ended ? bits / seconds / 1e6 : rx.throughput_mbps;
  const quality = rx.stale ? "no signal now" : `EVM ${measure(rx.evm_percent, 1, "%")}`;
  // What a broken run never received is in no count.
  const hasFailed = figures.verdict.errors.length > 0;
  const style = (rx.bler ?? 0) >= 0.1 ? "bad" : hasFailed ? "old" : "";
  const name = figures.schemes.length > 0 ? "BLER of all" : "BLER";
  return [
    [name, percentage(rx.bler), hasFailed ? `${failed}, until it failed` : failed, style],
    ["Throughput", measure(rx.stale ? 0 : now, 2, "Mb/s"), `offset ${measure(rx.cfo_hz, 0, "Hz")}`],
    ["SNR", measure(rx.snr_db, 1, "dB"), quality, rx.stale ? "old" : ""],
    ...harqReadouts(rx),
  ];
}

/**
 * @param {Receiver} rx
 * @returns {Readout[]}
 */
function harqReadouts({ harq, stale }) {
  if (!harq) return [];
  const failed = measure(harq.first_bler == null ? null : 100 * harq.first_bler, 1, "%");
  return [
    ["MCS", count(harq.mcs), "of the latest block", stale ? "old" : ""],
    ["Retransmissions", count(harq.retransmissions), `${failed} of first tries fail`, ""],
  ];
}

/**
 * @param {Figures} figures
 * @returns {Readout[]}
 */
function dropReadouts(figures) {
  const { tx, rx, monitor, monitor_overflows } = figures;
  /** @type {Readout[]} */
  const readouts = [];
  if (rx || monitor.length > 0) {
    const overflows = rx ? rx.overflows : monitor_overflows;
    readouts.push(["Overflows", count(overflows), "receive drops", overflows ? "bad" : ""]);
  }
  if (tx?.mcs != null && !rx) readouts.push(["MCS", count(tx.mcs), "of the latest block"]);
  if (tx) {
    const sent = `${tx.late ? `${count(tx.late)} late, ` : ""}${count(tx.subframes)} ${blocksOf(figures)} sent`;
    readouts.push(["Underruns", count(tx.underruns), sent, tx.underruns || tx.late ? "bad" : ""]);
  }
  return readouts;
}

/**
 * A line for the top of the page, since the table of paths may lie far down.
 * @param {Figures} figures
 */
export function deadAntennas({ rx }) {
  const { tx: sending = [], rx: receiving = [] } = rx?.dead_antennas ?? {};
  const names = [...sending.map((n) => `TX ${n}`), ...receiving.map((n) => `RX ${n}`)];
  return names.length > 0 ? [`${names.join(" and ")} ${names.length > 1 ? "seem" : "seems"} dead`] : [];
}

/**
 * A path is marked only if an antenna at one of its ends is dead.
 * @param {Receiver} rx
 */
function showPaths({ path_gain_db, levels_dbfs, dead_antennas: dead, stale }) {
  const name = (/** @type {"tx" | "rx"} */ end, /** @type {number} */ n) =>
    `${end.toUpperCase()} ${n + 1}${dead[end].includes(n + 1) ? " (dead)" : ""}`;
  const sources = (path_gain_db[0] ?? []).map((_, tx) => `From ${name("tx", tx)}`);
  showTable(
    "paths",
    [stale ? "Old paths" : "Paths", ...sources, stale ? "Old level" : "Level"],
    path_gain_db.map((gains, rx) => [
      element("th", name("rx", rx)),
      ...gains.map((gain, tx) => {
        const isDead = dead.tx.includes(tx + 1) || dead.rx.includes(rx + 1);
        return element("td", measure(gain, 1, "dB"), stale ? "old" : isDead ? "bad" : "");
      }),
      element("td", measure(levels_dbfs[rx], 1, "dBFS"), stale ? "old" : ""),
    ]),
  );
}

/** @param {Frame} frame */
export function showLink(frame) {
  const { figures, history } = frame;
  const [{ rx }, signals] = [figures, panels.signalsOf(figures).map(panels.inputOf)];
  const apart = signals.slice(figures.schemes.flatMap((entry) => entry.antennas).length);
  const view = byId("link-view").classList;
  view.toggle("no-receiver", !rx);
  view.toggle("no-meter", signals.length === 0 && rx != null);
  view.toggle("old-meter", figures.monitor_stale && !figures.tx);
  showReadouts("readouts", [
    ...figures.schemes.filter((entry) => entry.rx || entry.antennas.length > 0).map(entryReadout),
    ...apart.slice(0, MOST_READOUTS).map(paprReadout),
    ...(rx ? receiverReadouts(rx, frame) : []),
    ...dropReadouts(figures),
  ]);
  const rows = signals.flatMap((signal) => [signal, ...(apart.includes(signal) ? panels.lastSecondOf(signal) : [])]);
  panels.showLevels("antennas", rows);
  showEntries(figures);
  if (rx) showPaths(rx);
  showCcdf(signals);
  showSpectrum(signals, panels.antennasOf(figures).map(panels.inputOf), powerOffset(figures));
  peaks.show(signals.map(({ keys }, n) => ({ keys, points: past(history, (m) => m.peaks[n]) })));
  showConstellation(rx && !rx.stale ? rx.constellation : []);
  const points = past(history, ({ bler }) => (bler == null ? null : 100 * bler));
  errors.show([{ keys: [["BLER", "warn"]], points }]);
}
