// Fetches the run's figures as they change, and keeps their recent past and the final report.

import { HISTORY_S } from "./link.js";
import { signalsOf } from "./panels.js";

const UPDATE_MS = 100;
/** The receiver's panels are larger, and come with every third update. */
const ANALYSIS_MS = 280;
const RETRY_MS = 1000;
const ANSWER_MS = 5000;
/** A run that has not answered for this long may have been stopped, so its figures are old. */
const SILENCE_MS = 1500;

/**
 * @param {string} route
 * @param {number} [patience] In ms.
 */
async function askText(route, patience) {
  try {
    const signal = patience ? AbortSignal.timeout(patience) : undefined;
    const response = await fetch(route, { signal });
    return response.ok ? await response.text() : undefined;
  } catch {
    return undefined;
  }
}

/**
 * @param {string} route
 * @param {number} [patience] In ms.
 */
async function ask(route, patience) {
  const text = await askText(route, patience);
  return text == null ? undefined : JSON.parse(text);
}

/**
 * What has happened between two sets of figures.
 * @param {Figures} figures
 * @param {Figures | undefined} earlier
 * @returns {Moment}
 */
function momentOf(figures, earlier) {
  const [now, before] = [figures.rx, earlier?.resets === figures.resets ? earlier.rx : null];
  const gained = (/** @type {(rx: Receiver) => number} */ total) =>
    now && before ? Math.max(0, total(now) - total(before)) : 0;
  const blocks = gained((rx) => rx.subframes);
  const isSilent = figures.monitor_stale && !figures.tx;
  return {
    time: figures.elapsed_s,
    peaks: signalsOf(figures).map((antenna) => (isSilent ? null : antenna.recent_peak_db)),
    bler: blocks > 0 ? Math.max(0, 1 - gained((rx) => rx.crc_ok) / blocks) : null,
    seconds: gained((rx) => rx.air_s),
    bits: gained((rx) => rx.good_bits),
  };
}

/**
 * It differs whenever the results may.
 * @param {Figures | undefined} figures
 */
function editionOf(figures) {
  return figures?.sweep || figures?.ended ? [figures.run, figures.sweep?.done, figures.ended].join() : "";
}

export class Feed {
  /** @type {Frame | undefined} */
  frame;
  /** Whether the last request for figures was answered. */
  isAnswering = false;
  /** @type {string | undefined} The run whose last word has come. */
  #ended;
  #awaitsEnding = false;
  #analysed = -Infinity;
  #onChange;

  /** @param {() => void} onChange */
  constructor(onChange) {
    this.#onChange = onChange;
    this.#poll();
  }

  /**
   * The present frame with its report, all of one moment. Without an answer it is the last frame.
   * @returns {Promise<Frame | undefined>}
   */
  async whole() {
    /** @type {Whole | undefined} */
    const whole = this.frame?.report || !this.isAnswering ? undefined : await ask("moment.json", ANSWER_MS);
    if (!whole || !this.frame || whole.figures.run !== this.frame.figures.run) return this.frame;
    return { ...this.frame, ...whole };
  }

  /** Starts the time plots afresh. */
  forget() {
    if (this.frame) this.frame = { ...this.frame, history: [] };
  }

  async #poll() {
    const started = performance.now();
    const silence = setTimeout(() => {
      this.isAnswering = false;
      this.#onChange();
    }, SILENCE_MS);
    /** @type {Figures | undefined} */
    const figures = await ask("figures.json", ANSWER_MS);
    let analysis = figures?.run === this.frame?.figures.run ? this.frame?.analysis : null;
    if (figures?.rx && started - this.#analysed > ANALYSIS_MS) {
      this.#analysed = started;
      analysis = (await ask("analysis.json", ANSWER_MS)) ?? analysis;
    }
    const edition = editionOf(figures);
    let results = edition ? this.frame?.results : null;
    if (edition && (!results || edition !== editionOf(this.frame?.figures))) {
      results = await ask("results.json", ANSWER_MS);
    }
    clearTimeout(silence);
    const interval = figures && !figures.ended ? UPDATE_MS : RETRY_MS;
    setTimeout(() => this.#poll(), interval - (performance.now() - started));
    this.isAnswering = figures != null;
    if (figures && figures.run !== this.#ended) {
      this.#take({ figures, analysis: analysis ?? null, results: results ?? null });
      this.#awaitEnding();
    }
    this.#onChange();
  }

  /** A run does not linger, so the request for its last word must be waiting when it ends. */
  async #awaitEnding() {
    if (this.#awaitsEnding) return;
    this.#awaitsEnding = true;
    /** @type {Whole | undefined} */
    const ending = await ask("final.json");
    this.#awaitsEnding = false;
    if (!ending) return;
    this.#ended = ending.figures.run;
    this.#take(ending);
    this.#onChange();
  }

  /**
   * The history outlives a change of the clipping, which so shows as a step.
   * @param {Omit<Frame, "history">} latest
   */
  #take(latest) {
    const [last, { figures }] = [this.frame, latest];
    const goesOn = last?.figures.run === figures.run && last.figures.elapsed_s <= figures.elapsed_s;
    const history = goesOn ? last.history.filter((m) => m.time >= figures.elapsed_s - HISTORY_S) : [];
    history.push(momentOf(figures, goesOn ? last.figures : undefined));
    this.frame = { ...latest, history };
  }
}
