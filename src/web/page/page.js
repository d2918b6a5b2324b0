// Joins the feed to the views, and shows the state of the run above them.

import { amplifiersOf, showAmplifier } from "./amplifier.js";
import { showChannel } from "./channel.js";
import { describeCurves, keepTraces } from "./chart.js";
import { notify, showControls } from "./controls.js";
import { byId, element, patch, setText } from "./dom.js";
import { download } from "./download.js";
import { Feed } from "./feed.js";
import { deadAntennas, showLink } from "./link.js";
import { showResults } from "./results.js";
import { commandLine } from "./settings.js";
import { showVerdict } from "./verdict.js";

/** @type {Record<string, [text: string, style: string]>} */
const STATES = {
  ok: ["Locked", "good"],
  intermittent: ["Locked, signal comes and goes", "warn"],
  "locked-crc-failing": ["Locked, CRC failing", "warn"],
  "signal-no-dmrs": ["Signal, but no DMRS", "warn"],
  "no-signal": ["No signal", "bad"],
};

/** @type {{ name: string, applies: (frame: Frame) => boolean, show: (frame: Frame) => void }[]} */
const VIEWS = [
  { name: "link", applies: ({ figures }) => isStreamed(figures), show: showLink },
  { name: "amplifier", applies: ({ figures }) => amplifiersOf(figures).length > 0, show: showAmplifier },
  { name: "channel", applies: ({ figures }) => figures.rx != null, show: showChannel },
  { name: "results", applies: ({ results }) => results != null, show: showResults },
];
/** The views that this run has had. Their tabs stay, as between the points of a sweep. */
const offered = new Set();

/** @type {Frame | undefined} What a pause holds. */
let held;
/** @type {Frame | undefined} */
let shown;
/** @type {string | undefined} */
let run;
const feed = new Feed(update);

/** @param {Figures} figures */
function isStreamed({ tx, rx, monitor }) {
  return tx != null || rx != null || monitor.length > 0;
}

/**
 * @param {Figures} figures
 * @returns {[text: string, style: string]}
 */
function stateOf(figures) {
  const { rx, tx, waiting, ended, monitor_stale, sweep, verdict } = figures;
  if (held) return ["Paused", "warn"];
  if (verdict.passed === false) return ["Run failed", "bad"];
  if (ended) return verdict.checks.length > 0 ? ["Run passed", "good"] : ["Run ended", ""];
  if (!feed.isAnswering) return ["Run ended or unreachable", "warn"];
  if (sweep) return [`Sweep ${Math.floor((100 * sweep.done) / (sweep.total || 1))}% done`, "good"];
  if (waiting || !isStreamed(figures)) return ["Waiting", "warn"];
  if (rx) return STATES[rx.state] ?? [rx.state, "warn"];
  return monitor_stale ? ["No samples", "bad"] : [tx ? "Sending" : "Measuring", "good"];
}

/** @param {Figures} figures */
function showHeader(figures) {
  const { link, tx, elapsed_s, waiting, ended, sweep } = figures;
  const advice = [...deadAntennas(figures), ...figures.advice];
  const [state, style] = stateOf(figures);
  setText(byId("state"), state);
  byId("state").className = style;
  const frame = link && [
    link.scheme,
    `${link.bandwidth} MHz`,
    `${link.rb} RB`,
    ...[link.mcs ?? tx?.mcs].flatMap((mcs) => (mcs == null ? [] : [`MCS ${mcs}`])),
    link.modulation.toUpperCase(),
  ];
  const parts = isStreamed(figures) ? [...(frame ?? []), `${elapsed_s.toFixed(0)} s`] : [figures.command];
  setText(byId("link"), parts.join(" · "));
  byId("link").title = commandLine(figures);
  const items = advice.map((text) => element("li", text));
  patch(byId("advice"), items);
  byId("advice").hidden = advice.length === 0;
  setText(byId("waiting"), `Waiting for ${waiting ?? "samples"}…`);
  byId("waiting").hidden = ended || (!waiting && (sweep != null || isStreamed(figures)));
  showVerdict(figures);
}

/** @param {Frame} frame */
function showViews(frame) {
  if (frame.figures.run !== shown?.figures.run) offered.clear();
  const present = VIEWS.filter((view) => view.applies(frame));
  for (const view of present) offered.add(view);
  const first = frame.results?.charts.length || frame.figures.sweep ? "results" : "link";
  const named = (/** @type {string} */ hash) => VIEWS.find((view) => offered.has(view) && hash === `#view=${view.name}`);
  const chosen = named(location.hash) ?? named(`#view=${first}`) ?? present[0];
  for (const view of VIEWS) {
    byId(`to-${view.name}`).hidden = !offered.has(view);
    byId(`to-${view.name}`).ariaCurrent = view === chosen ? "page" : null;
    byId(`${view.name}-view`).hidden = view !== chosen;
  }
  describeCurves(commandLine(frame.figures));
  // A hidden view draws nothing, but it needs its traces in case they are kept.
  for (const view of present) view.show(frame);
  shown = frame;
}

function update() {
  const frame = held ?? feed.frame;
  if (!feed.frame || !frame) return;
  const { figures } = feed.frame;
  if (figures.run !== run) notify("");
  run = figures.run;
  showControls(feed.isAnswering ? figures : undefined);
  document.body.classList.toggle("stale", !feed.isAnswering && !figures.ended);
  showHeader(frame.figures);
  if (frame !== shown) showViews(frame);
}

/**
 * Makes a button go between two labels.
 * @param {string} id
 * @param {string} pressed
 * @param {(isPressed: boolean) => void} act
 */
function toggle(id, pressed, act) {
  const [button, released] = [byId(id), byId(id).textContent];
  button.addEventListener("click", () => {
    const isPressed = button.classList.toggle("pressed");
    button.textContent = isPressed ? pressed : released;
    act(isPressed);
  });
}

toggle("pause", "Resume", async (isPaused) => {
  const frame = isPaused ? await feed.whole() : undefined;
  held = byId("pause").classList.contains("pressed") ? (frame ?? held) : undefined;
  update();
});
toggle("keep", "Clear kept", keepTraces);
byId("reset").addEventListener("click", () => feed.forget());
byId("report").addEventListener("click", async () => {
  const report = (held ?? (await feed.whole()))?.report;
  if (!report?.startsWith("{")) return notify("There is no report: the run ended without one, or is unreachable.");
  download("report.json", new Blob([report], { type: "application/json" }));
});
addEventListener("hashchange", () => shown && showViews(shown));
