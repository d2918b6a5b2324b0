// Polls the figures, keeps their recent past, and sends the user's changes.

import { HISTORY_S, byId, channelsOf, show } from "./panels.js";

/** @typedef {import("./panels.js").Figures} Figures */

const UPDATE_MS = 100;
const RETRY_MS = 1000;
/** @type {Record<string, [text: string, style: string]>} */
const STATES = {
  ok: ["Locked", "good"],
  "locked-crc-failing": ["Locked, CRC failing", "warn"],
  "signal-no-dmrs": ["Signal, but no DMRS", "warn"],
  "no-signal": ["No signal", "bad"],
};

const crest = /** @type {HTMLFieldSetElement} */ (byId("crest"));
const method = /** @type {HTMLSelectElement} */ (byId("method"));
const slider = /** @type {HTMLInputElement} */ (byId("slider"));
const limit = /** @type {HTMLInputElement} */ (byId("limit"));

/** @type {import("./panels.js").Moment[]} */
let history = [];
/** @type {Figures | undefined} */
let latest;
/** The setting that the controls were last given, so that an update does not undo typing. */
let shownCrest = "";

/**
 * @param {string} text
 * @param {string} style
 */
function showState(text, style) {
  const state = byId("state");
  if (state.textContent !== text) state.textContent = text;
  state.className = style;
}

/** @param {string} text An empty one hides the notice. */
function notify(text) {
  byId("notice").textContent = text;
  byId("notice").hidden = text === "";
}

/** @param {Figures} figures */
function showHeader({ link, rx, tx, monitor, crest: inForce, elapsed_s }) {
  if (rx) showState(...STATES[rx.state]);
  else if (tx || monitor.length > 0) showState(tx ? "Sending" : "Measuring", "good");
  else showState("Waiting for samples", "warn");
  const frame = link
    ? [link.scheme, `${link.bandwidth} MHz`, `${link.rb} RB`, link.modulation.toUpperCase()]
    : [];
  byId("link").textContent = [...frame, `${elapsed_s.toFixed(0)} s`].join(" · ");
  crest.hidden = !inForce;
  if (inForce && JSON.stringify(inForce) !== shownCrest) {
    shownCrest = JSON.stringify(inForce);
    method.value = inForce.method;
    slider.value = limit.value = String(Number(inForce.limit_db.toFixed(2)));
    slider.disabled = limit.disabled = inForce.method === "off";
  }
}

/**
 * Adds a moment to the history. It outlives a reset, so that a change shows as a step.
 * @param {Figures} figures
 */
function remember(figures) {
  const time = figures.elapsed_s;
  const [now, before] = [figures.rx, latest?.resets === figures.resets ? latest.rx : null];
  const blocks = now && before ? now.subframes - before.subframes : 0;
  const bler =
    now && before && blocks > 0 ? Math.max(0, 1 - (now.crc_ok - before.crc_ok) / blocks) : null;
  const isNewRun = time < (latest?.elapsed_s ?? 0);
  history = isNewRun ? [] : history.filter((moment) => moment.time >= time - HISTORY_S);
  history.push({ time, bler, peaks: channelsOf(figures).map((channel) => channel.recent_peak_db) });
  latest = figures;
}

/** @returns {Promise<Figures | undefined>} */
async function fetchFigures() {
  try {
    const response = await fetch("figures.json", { signal: AbortSignal.timeout(3 * RETRY_MS) });
    return response.ok ? await response.json() : undefined;
  } catch {
    return undefined;
  }
}

async function poll() {
  const started = performance.now();
  const figures = await fetchFigures();
  setTimeout(poll, figures ? UPDATE_MS - (performance.now() - started) : RETRY_MS);
  document.body.classList.toggle("stale", !figures);
  crest.disabled = !figures;
  if (!figures) {
    showState("Run ended or unreachable", "warn");
    return;
  }
  remember(figures);
  showHeader(figures);
  show(figures, history);
}

/**
 * @param {string} route
 * @param {object} change
 */
async function send(route, change) {
  try {
    const response = await fetch(route, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(change),
    });
    notify(response.ok ? "" : `Not changed: ${(await response.json()).error}`);
    if (!response.ok) shownCrest = "";
  } catch {
    notify("Not changed: lowcrest did not answer.");
  }
}

function sendLimit() {
  if (limit.value === "") shownCrest = "";
  else send("crest", { method: method.value, limit_db: limit.valueAsNumber });
}

method.addEventListener("change", () => send("crest", { method: method.value }));
slider.addEventListener("input", () => (limit.value = slider.value));
slider.addEventListener("change", sendLimit);
limit.addEventListener("change", sendLimit);
byId("reset").addEventListener("click", () => {
  history = [];
  send("reset", {});
});
addEventListener("resize", () => latest && show(latest, history));
poll();
