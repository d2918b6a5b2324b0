// Shows one set of figures. Text from the server only ever goes in as text.

import { draw, fixed } from "./chart.js";

/** @typedef {import("./chart.js").Point} Point */
/** @typedef {number | null} Figure */
/** @typedef {{ peak_db: Figure, sample_ccdf_db: Record<string, Figure>, ccdf: Point[] }} Levels */
/**
 * @typedef {Levels & {
 *   mean_dbfs: Figure, mean_dbm: Figure, cubic_metric_db: Figure, aclr_db: Figure,
 *   evm_percent: Figure, saturated: number, recent_peak_db: Figure, spectrum: Point[],
 *   unclipped: Levels | null,
 * }} Antenna
 */
/**
 * @typedef {{
 *   state: string, subframes: number, crc_ok: number, bler: Figure, throughput_mbps: Figure,
 *   overflows: Figure, snr_db: Figure, evm_percent: Figure, cfo_hz: Figure,
 *   levels_dbfs: Figure[], path_gain_db: Figure[][], constellation: Point[],
 * }} Receiver
 */
/**
 * @typedef {{
 *   elapsed_s: number, resets: number,
 *   link: { scheme: string, bandwidth: number, rb: number, modulation: string } | null,
 *   crest: { method: string, limit_db: number } | null,
 *   tx: { subframes: number, underruns: Figure, late: Figure, antennas: Antenna[] } | null,
 *   rx: Receiver | null, monitor: Antenna[], monitor_overflows: Figure,
 * }} Figures
 */
/** @typedef {{ time: number, peaks: Figure[], bler: Figure }} Moment */
/** @typedef {Antenna & { name: string, style: string }} Channel */

export const HISTORY_S = 30;
const TIME = { label: "Time (s)", min: -HISTORY_S, max: 0 };
const TRACE_COLOURS = 8;
/** A path this far under the strongest is probably a dead cable. */
const WEAK_PATH_DB = 20;

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * @param {string} tag
 * @param {string | Node[]} content
 * @param {string} [style]
 */
function element(tag, content, style = "") {
  const node = document.createElement(tag);
  node.className = style;
  node.append(...(typeof content === "string" ? [content] : content));
  return node;
}

/**
 * @param {Figure | undefined} value
 * @param {number} decimals
 * @param {string} unit
 */
function measure(value, decimals, unit) {
  return value == null ? "–" : `${fixed(value, decimals)} ${unit}`;
}

/** @param {Figure | undefined} value */
function count(value) {
  return value == null ? "unknown" : value.toLocaleString("en-GB");
}

/** @param {Figure[]} values */
function highest(values) {
  const known = values.filter((value) => value != null);
  return known.length > 0 ? Math.max(...known) : null;
}

/**
 * The end of an axis that holds `values`. It moves in whole steps, so that the scale sits still.
 * @param {Figure[]} values
 * @param {number} least
 * @param {number} step
 */
function axisEnd(values, least, step) {
  return Math.max(least, step * Math.ceil((highest(values) ?? least) / step));
}

/**
 * Every metered signal: what is sent, then what is received.
 * @param {Figures} figures
 * @returns {Channel[]}
 */
export function channelsOf({ tx, monitor }) {
  const sent = (tx?.antennas ?? []).map((antenna, n) => ({ ...antenna, name: `TX ${n + 1}` }));
  const heard = monitor.map((antenna, n) => ({ ...antenna, name: `RX ${n + 1}` }));
  return [...sent, ...heard].map((one, n) => ({ ...one, style: `trace-${n % TRACE_COLOURS}` }));
}

/**
 * What clipping took off an antenna's level at 10⁻⁴.
 * @param {Antenna} antenna
 */
function saving({ sample_ccdf_db, unclipped }) {
  const [before, after] = [unclipped?.sample_ccdf_db["1e-4"], sample_ccdf_db["1e-4"]];
  return before == null || after == null ? null : before - after;
}

/**
 * @param {Figures} figures
 * @param {Channel[]} channels
 */
function showReadouts({ tx, rx, monitor, monitor_overflows }, channels) {
  /** @type {[label: string, value: string, detail: string, style?: string][]} */
  const readouts = channels
    .slice(0, TRACE_COLOURS)
    .map((channel) => [
      `${channel.name} PAPR at 10⁻⁴`,
      measure(channel.sample_ccdf_db["1e-4"], 2, "dB"),
      saving(channel) != null
        ? `${measure(saving(channel), 2, "dB")} saved`
        : `peak ${measure(channel.peak_db, 2, "dB")}`,
      channel.style,
    ]);
  if (rx) {
    const percent = rx.bler == null ? null : 100 * rx.bler;
    const failed = `${count(rx.subframes - rx.crc_ok)} of ${count(rx.subframes)}`;
    readouts.push(
      ["BLER", measure(percent, 2, "%"), failed, (percent ?? 0) >= 10 ? "bad" : ""],
      [
        "Throughput",
        measure(rx.throughput_mbps, 2, "Mb/s"),
        `offset ${measure(rx.cfo_hz, 0, "Hz")}`,
      ],
      ["SNR", measure(rx.snr_db, 1, "dB"), `EVM ${measure(rx.evm_percent, 1, "%")}`],
    );
  }
  if (rx || monitor.length > 0) {
    const overflows = rx ? rx.overflows : monitor_overflows;
    readouts.push(["Overflows", count(overflows), "receive drops", overflows ? "bad" : ""]);
  }
  if (tx) {
    const late = tx.late ? `${count(tx.late)} late, ` : "";
    const sent = `${late}${count(tx.subframes)} sent`;
    readouts.push(["Underruns", count(tx.underruns), sent, tx.underruns || tx.late ? "bad" : ""]);
  }
  byId("readouts").replaceChildren(
    ...readouts.map(([label, value, detail, style]) =>
      element("div", [element("dt", label), element("dd", value, style), element("dd", detail)]),
    ),
  );
}

/** @param {Channel[]} channels */
function showCcdf(channels) {
  /** @type {Point[]} */
  const gaussian = Array.from({ length: 121 }, (_, n) => [n / 10, Math.exp(-(10 ** (n / 100)))]);
  const unclipped = channels.flatMap(({ unclipped, style }) =>
    unclipped ? [{ points: unclipped.ccdf, style: `${style} unclipped` }] : [],
  );
  const peaks = channels.map((channel) => channel.peak_db);
  draw(byId("ccdf"), {
    x: { label: "Level over mean power (dB)", min: 0, max: axisEnd(peaks, 12, 2) },
    y: { label: "Share of samples above the level", min: 1e-6, max: 1, log: true },
    traces: [
      { points: gaussian, style: "gaussian" },
      ...unclipped,
      ...channels.map(({ ccdf, style }) => ({ points: ccdf, style })),
    ],
  });
  byId("ccdf-legend").replaceChildren(
    ...channels.map(({ name, style }) => element("span", name, style)),
    ...unclipped.slice(0, 1).map(() => element("span", "unclipped", "unclipped")),
    element("span", "Gaussian", "gaussian"),
  );
}

/** @param {Channel[]} channels */
function showSpectrum(channels) {
  const points = channels.flatMap((channel) => channel.spectrum);
  const edge = highest(points.map(([hz]) => Math.abs(hz))) || 1e6;
  // A recording of unknown rate comes in cycles per sample.
  /** @type {[number, string]} */
  const [scale, unit] = edge >= 5e5 ? [1e6, "MHz"] : edge > 1 ? [1e3, "kHz"] : [1, "× sample rate"];
  const top = axisEnd(
    points.map(([, db]) => db + 3),
    -180,
    10,
  );
  const depth = Math.min(
    100,
    axisEnd(
      points.map(([, db]) => top - db),
      40,
      20,
    ),
  );
  draw(byId("spectrum"), {
    x: { label: `Offset from carrier (${unit})`, min: -edge / scale, max: edge / scale },
    y: { label: "Density (dBFS/Hz)", min: top - depth, max: top },
    traces: channels.map(({ spectrum, style }) => ({
      points: spectrum.map(([hz, db]) => [hz / scale, db]),
      style,
    })),
  });
}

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
 * @param {Channel[]} channels
 * @param {Moment[]} history
 */
function showPeaks(channels, history) {
  const peaks = history.flatMap((moment) => moment.peaks);
  const floor = -axisEnd(
    peaks.map((db) => (db == null ? null : 0.5 - db)),
    -4,
    2,
  );
  draw(byId("peaks"), {
    x: TIME,
    y: { label: "Peak over mean (dB)", min: Math.max(floor, 0), max: axisEnd(peaks, 10, 2) },
    traces: channels.map(({ style }, n) => ({
      points: past(history, (moment) => moment.peaks[n]),
      style,
    })),
  });
}

/** @param {Channel[]} channels */
function showAntennas(channels) {
  /** @type {[string, (channel: Channel) => string][]} */
  const columns = [
    [
      "Mean",
      (c) => (c.mean_dbm != null ? measure(c.mean_dbm, 1, "dBm") : measure(c.mean_dbfs, 1, "dBFS")),
    ],
    ["At 10⁻²", (c) => measure(c.sample_ccdf_db["1e-2"], 2, "dB")],
    ["At 10⁻⁴", (c) => measure(c.sample_ccdf_db["1e-4"], 2, "dB")],
    ["At 10⁻⁶", (c) => measure(c.sample_ccdf_db["1e-6"], 2, "dB")],
    ["Peak", (c) => measure(c.peak_db, 2, "dB")],
    ["Cubic metric", (c) => measure(c.cubic_metric_db, 2, "dB")],
    ["ACLR", (c) => measure(c.aclr_db, 1, "dB")],
    ["EVM", (c) => measure(c.evm_percent, 1, "%")],
  ];
  const headings = ["", ...columns.map(([heading]) => heading), "Saturated"];
  byId("antennas").replaceChildren(
    element(
      "tr",
      headings.map((heading) => element("th", heading)),
    ),
    ...channels.map((channel) =>
      element("tr", [
        element("th", channel.name, channel.style),
        ...columns.map(([, cell]) => element("td", cell(channel))),
        element("td", count(channel.saturated), channel.saturated ? "bad" : ""),
      ]),
    ),
  );
}

/**
 * @param {Receiver} rx
 * @param {Moment[]} history
 */
function showReceiver({ constellation, path_gain_db, levels_dbfs }, history) {
  draw(byId("constellation"), {
    x: { label: "In phase", min: -1.5, max: 1.5 },
    y: { label: "Quadrature", min: -1.5, max: 1.5 },
    traces: [{ points: constellation, style: "good", dots: true }],
    square: true,
  });
  const points = past(history, ({ bler }) => (bler == null ? null : 100 * bler));
  const worst = highest(points.map(([, percent]) => percent)) ?? 0;
  draw(byId("errors"), {
    x: TIME,
    y: {
      label: "Blocks lost (%)",
      min: 0,
      max: [2, 5, 10, 20, 50].find((top) => top > worst) ?? 100,
    },
    traces: [{ points, style: "warn" }],
  });
  const weak = (highest(path_gain_db.flat()) ?? 0) - WEAK_PATH_DB;
  const headings = ["", ...(path_gain_db[0] ?? []).map((_, n) => `From TX ${n + 1}`), "Level"];
  byId("paths").replaceChildren(
    element(
      "tr",
      headings.map((heading) => element("th", heading)),
    ),
    ...path_gain_db.map((gains, n) =>
      element("tr", [
        element("th", `RX ${n + 1}`),
        ...gains.map((gain) =>
          element("td", measure(gain, 1, "dB"), (gain ?? weak) < weak ? "bad" : ""),
        ),
        element("td", measure(levels_dbfs[n], 1, "dBFS")),
      ]),
    ),
  );
}

/**
 * @param {Figures} figures
 * @param {Moment[]} history
 */
export function show(figures, history) {
  const channels = channelsOf(figures);
  document.body.classList.toggle("no-receiver", !figures.rx);
  document.body.classList.toggle("no-meter", channels.length === 0 && figures.rx != null);
  showReadouts(figures, channels);
  showAntennas(channels);
  if (figures.rx) showReceiver(figures.rx, history);
  showCcdf(channels);
  showSpectrum(channels);
  showPeaks(channels, history);
}
