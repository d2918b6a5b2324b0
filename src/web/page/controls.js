// The controls that change the run, which always end up showing what is in force.

import { byId, setText } from "./dom.js";

const ANSWER_MS = 10_000;

const method = /** @type {HTMLSelectElement} */ (byId("method"));
const slider = /** @type {HTMLInputElement} */ (byId("slider"));
const limit = /** @type {HTMLInputElement} */ (byId("limit"));
const dpd = /** @type {HTMLInputElement} */ (byId("dpd"));
const reset = /** @type {HTMLButtonElement} */ (byId("reset"));

/** @type {Pick<Figures, "crest" | "dpd">} */
let inForce = { crest: null, dpd: null };
let isLive = false;
let isSweep = false;

/** @param {string} text An empty one hides the notice. */
export function notify(text) {
  setText(byId("reason"), text);
  byId("notice").hidden = text === "";
}

function showInForce() {
  const { crest } = inForce;
  byId("crest").hidden = !crest;
  byId("predistortion").hidden = !inForce.dpd;
  dpd.checked = inForce.dpd?.on ?? false;
  method.value = crest?.method ?? "off";
  slider.value = limit.value = String(Number((crest?.limit_db ?? 0).toFixed(2)));
  method.disabled = dpd.disabled = !isLive;
  reset.disabled = !isLive || isSweep;
  reset.title = isSweep ? "A sweep is running, and a change would spoil its point" : "";
  slider.disabled = limit.disabled = !isLive || method.value === "off";
}

/**
 * Only a change touches the controls, so that an update does not undo typing.
 * @param {Figures | undefined} figures None if the run does not answer.
 */
export function showControls(figures) {
  const before = JSON.stringify([inForce, isLive, isSweep]);
  if (figures) inForce = { crest: figures.crest, dpd: figures.dpd };
  isSweep = figures?.sweep != null;
  isLive = figures != null && !figures.ended;
  if (JSON.stringify([inForce, isLive, isSweep]) !== before) showInForce();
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
      signal: AbortSignal.timeout(ANSWER_MS),
    });
    const answer = await response.json();
    notify(response.ok ? "" : `Not changed: ${answer.error}`);
    if (response.ok) showControls(answer);
  } catch {
    notify("Not changed: lowcrest did not answer.");
  }
  showInForce();
}

/** The limit goes as it was typed, for the server reads numbers as the command line does. */
function sendLimit() {
  if (limit.value.trim() !== "") return send("crest", { limit_db: limit.value });
  notify("Not changed: the limit is empty; type 0 to 20 dB.");
  showInForce();
}

method.addEventListener("change", () =>
  send("crest", { method: method.value, limit_db: inForce.crest?.last_limits_db[method.value] }),
);
slider.addEventListener("input", () => (limit.value = slider.value));
slider.addEventListener("change", sendLimit);
limit.addEventListener("change", sendLimit);
dpd.addEventListener("change", () => send("dpd", { on: dpd.checked }));
reset.addEventListener("click", () => send("reset", {}));
byId("dismiss").addEventListener("click", () => notify(""));
