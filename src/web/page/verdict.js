// Every limit and mask test with its margin, and why a run failed.

import { byId, element, fixed, measure, patch, setText } from "./dom.js";

/** @typedef {"pass" | "fail" | "waiting" | "unused"} Standing */

/** @type {Record<Standing, [mark: string, style: string]>} */
const LOOKS = { pass: ["✓", "good"], fail: ["✗", "bad"], waiting: ["…", "old"], unused: ["–", "old"] };

/**
 * A figure that has not come yet fails only once the run has ended.
 * @param {Check} check
 * @param {boolean} ended
 * @returns {Standing}
 */
function standingOf({ value, pass }, ended) {
  if (value != null) return pass ? "pass" : "fail";
  return pass ? "unused" : ended ? "fail" : "waiting";
}

/**
 * A figure with a unit has two decimals, and a ratio or a count the digits that it needs.
 * @param {Figure | undefined} value
 * @param {string} unit
 */
function amount(value, unit) {
  if (unit || value == null) return measure(value, 2, unit);
  return Number.isInteger(value) ? fixed(value, 0) : String(Number(value.toPrecision(3))).replace("-", "−");
}

/**
 * @param {Check} check
 * @param {Standing} standing
 */
function tile({ name, value, limit, margin, unit, note, text }, standing) {
  const [mark, style] = LOOKS[standing];
  const lack = { waiting: "not measured yet", unused: "does not apply" }[/** @type {string} */ (standing)];
  const sign = (margin ?? 0) > 0 ? "+" : "";
  const outcome = margin == null ? "" : `margin ${sign}${amount(margin, unit.startsWith("dB") ? "dB" : unit)}`;
  const figures = `${amount(value, unit)}, limit ${amount(limit, unit)}`;
  const detail = margin == null ? (lack ?? text.slice(text.indexOf(": ") + 2)) : figures;
  const node = element(
    "li",
    [
      element("b", `${mark} ${name.replace("mask-", "")}`, style),
      element("span", outcome, `margin ${style}`),
      element("small", standing === "fail" && margin != null && note ? `${detail} (${note})` : detail),
    ],
    standing,
  );
  node.title = text;
  return node;
}

/** @param {Figures} figures */
export function showVerdict({ verdict: { checks, errors }, ended }) {
  const reasons = errors.map((text) => element("li", text));
  patch(byId("failures"), reasons);
  byId("failures").hidden = errors.length === 0;

  const standings = checks.map((check) => standingOf(check, ended));
  const number = (/** @type {Standing} */ wanted) => standings.filter((own) => own === wanted).length;
  const [failed, passed, waiting] = [number("fail"), number("pass"), number("waiting")];
  const parts = [failed && `${failed} not met`, passed && `${passed} met`, waiting && `${waiting} not measured yet`];
  const summary = byId("standing");
  setText(summary, `${ended ? "Limits" : "Limits so far"}: ${parts.filter(Boolean).join(", ")}`);
  summary.className = failed ? "bad" : waiting || errors.length > 0 ? "" : "good";
  const tiles = checks.map((check, n) => tile(check, standings[n]));
  patch(byId("checks"), tiles);
  byId("verdict").hidden = checks.length === 0;
}
