// The channel view: what the receiver sees between the antennas, and what it finds wrong.

import { around, frequencyAxis, highest, percentAxis } from "./axes.js";
import { Chart } from "./chart.js";
import { measure, showReadouts } from "./dom.js";
import { coloured, constellationChart, spectrumChart } from "./panels.js";

/** How far under its top the response and the delay profile are shown. */
const DEPTH_DB = 50;
const LAST_SYMBOL = 13;

/** @param {Point[]} points */
const heights = (points) => points.map(([, y]) => y);

const showConstellation = constellationChart("symbols");
const showSpectrum = spectrumChart("received-spectrum");
const response = new Chart("response", (points) => ({
  x: frequencyAxis(points),
  y: { name: "Gain", unit: "dB", ...around(heights(points), 10, DEPTH_DB), decimals: 1 },
}));
const delayProfile = new Chart("delay-profile", (points) => {
  const reach = highest(points.map(([us]) => us)) ?? 6;
  return {
    x: { name: "Delay from the receiver's timing", unit: "µs", min: -reach, max: reach, decimals: 2 },
    y: { name: "Power", unit: "dB", min: -DEPTH_DB, max: 0, decimals: 1 },
  };
});
const bySubcarrier = new Chart("evm-by-subcarrier", (points) => ({
  x: frequencyAxis(points),
  y: percentAxis("EVM", heights(points)),
}));
let block = "";
const bySymbol = new Chart("evm-by-symbol", (points) => ({
  x: { name: `Symbol in the ${block}`, unit: "", min: 0, max: LAST_SYMBOL, decimals: 0 },
  y: percentAxis("EVM", heights(points)),
}));

/**
 * A figure that noise hides is a dash.
 * @param {Receiver} rx
 * @returns {Readout[]}
 */
function readouts({ snr_db, evm_percent, cfo_hz, impairments: found }) {
  const tones = (found?.tones ?? []).toSorted((a, b) => b.dbc - a.dbc);
  const others = tones.length > 1 ? `, and ${tones.length - 1} more` : "";
  const place = tones[0] ? `at ${measure(tones[0].hz / 1e3, 1, "kHz")}${others}` : "none found";
  return [
    ["SNR", measure(snr_db, 1, "dB"), `EVM ${measure(evm_percent, 1, "%")}`],
    ["Carrier offset", measure(cfo_hz, 0, "Hz"), `clock ${measure(found?.clock_ppm, 1, "ppm")}`],
    ["Delay spread", measure(found?.delay_spread_us, 2, "µs"), "RMS"],
    ["Image", measure(found?.image_db, 1, "dB"), "before correction"],
    ["Carrier leakage", measure(found?.carrier_leakage_dbc, 1, "dBc"), "before correction"],
    ["Phase noise", measure(found?.phase_noise_deg, 1, "°"), "RMS"],
    ["Strongest tone", measure(tones[0]?.dbc, 1, "dBc"), place],
  ];
}

/** @param {Frame} frame */
export function showChannel({ figures: { rx, link }, analysis }) {
  if (!rx) return;
  block = link?.block ?? "block";
  const style = rx.stale ? "old" : "";
  showReadouts(
    "channel-readouts",
    readouts(rx).map(([label, value, detail]) => [label, value, detail, style]),
  );
  const antenna = (/** @type {number} */ n) => [coloured(`RX ${n + 1}`, n)];
  showSpectrum((analysis?.spectra ?? []).map((spectrum, n) => ({ keys: antenna(n), spectrum })));
  showConstellation(analysis?.constellation ?? []);
  delayProfile.show(
    (analysis?.delay_profiles ?? []).map((points, n) => ({ keys: antenna(n), points })),
  );
  response.show(
    (analysis?.responses ?? []).flatMap((paths, n) =>
      paths.map((points, tx) => ({
        keys: [...antenna(n), [`from TX ${tx + 1}`, `dash-${tx}`]],
        points,
      })),
    ),
  );
  bySubcarrier.show([{ keys: [["EVM", "good"]], points: analysis?.evm_by_subcarrier ?? [] }]);
  bySymbol.show([{ keys: [["EVM", "good"]], points: analysis?.evm_by_symbol ?? [] }]);
}
