// Hands the user a chart or the report as a file. All is made here, so it works after the run.

import { title } from "./axes.js";
import { nameOf } from "./cursor.js";

/** Pixels of the picture for each pixel of the page. */
const SHARPNESS = 2;
/** The height of a line of the caption, and its distance from the sides, in pixels. */
const LINE = 14;
const INSET = 10;

/**
 * @param {string} name
 * @param {Blob} contents
 */
export function download(name, contents) {
  const link = document.createElement("a");
  link.download = `lowcrest-${name}`;
  link.href = URL.createObjectURL(contents);
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/**
 * A name may be a user's, and a spreadsheet must not take it for a formula.
 * @param {string} text
 */
function cell(text) {
  const plain = /^[=+\-@\t\r]/.test(text) ? `'${text}` : text;
  return /[",\r\n]/.test(plain) ? `"${plain.replaceAll('"', '""')}"` : plain;
}

/**
 * A row for each point, in the units of the axes. A trace's first row has its settings.
 * @param {Axes & { traces: Trace[] }} plot
 * @param {{ live: string, kept: string }} settings
 */
export function csv({ x, y, traces }, settings) {
  const number = (/** @type {Axis} */ axis, /** @type {number} */ value) =>
    axis.names ? cell(axis.names[value]) : Number((value / (axis.scale ?? 1)).toPrecision(9));
  const rows = traces.flatMap((trace) => {
    const own = cell(trace.kept ? settings.kept : settings.live);
    return trace.points.map(([a, b], n) => [cell(nameOf(trace)), number(x, a), number(y, b), n ? "" : own].join());
  });
  // Without the byte-order mark, spreadsheets misread signs such as µ.
  const text = `\ufeff${[["Trace", title(x), title(y), "Settings"].map(cell).join(), ...rows].join("\n")}\n`;
  return new Blob([text], { type: "text/csv" });
}

/**
 * Breaks a text between words, into lines that fit `width`.
 * @param {CanvasRenderingContext2D} pen
 * @param {string} text
 * @param {number} width
 */
function wrapped(pen, text, width) {
  const [first, ...words] = text.split(/ (?=--)/);
  const lines = [first];
  for (const word of words) {
    const longer = `${lines.at(-1)} ${word}`;
    if (pen.measureText(longer).width > width) lines.push(word);
    else lines[lines.length - 1] = longer;
  }
  return lines;
}

/**
 * A panel as a PNG, with its title, legend and `captions`. The page's policy lets no picture load
 * from memory, so each part is painted as the browser has styled and placed it.
 * @param {HTMLElement} panel
 * @param {string[]} captions
 * @returns {Promise<Blob | null>}
 */
export function picture(panel, captions) {
  const frame = panel.getBoundingClientRect();
  const canvas = document.createElement("canvas");
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  const { color, fontFamily } = getComputedStyle(panel);
  const [font, room] = [`11px ${fontFamily}`, frame.width - 2 * INSET];
  pen.font = font;
  const lines = captions.flatMap((text) => wrapped(pen, text, room));
  canvas.width = frame.width * SHARPNESS;
  canvas.height = (frame.height + (lines.length + 0.5) * LINE) * SHARPNESS;
  pen.fillStyle = getComputedStyle(panel).backgroundColor;
  pen.fillRect(0, 0, canvas.width, canvas.height);
  pen.scale(SHARPNESS, SHARPNESS);
  pen.translate(-frame.left, -frame.top);
  pen.textBaseline = "middle";
  [pen.font, pen.fillStyle] = [font, color];
  lines.forEach((line, n) => pen.fillText(line, frame.left + INSET, frame.bottom + (n + 0.5) * LINE, room));
  for (const node of panel.querySelectorAll("h2, .legend span, text, :not(.cursor) > path")) {
    const style = getComputedStyle(node);
    pen.save();
    pen.font = `${style.fontWeight} ${style.fontSize} ${style.fontFamily}`;
    if (node instanceof SVGGraphicsElement) paint(pen, node, style);
    else {
      const { right, top, height } = node.getBoundingClientRect();
      [pen.fillStyle, pen.textAlign] = [style.color, "right"];
      pen.fillText(node.textContent, right, top + height / 2);
    }
    pen.restore();
  }
  return new Promise((resolve) => canvas.toBlob(resolve));
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {SVGGraphicsElement} node
 * @param {CSSStyleDeclaration} style
 */
function paint(pen, node, style) {
  const { a, b, c, d, e, f } = node.getScreenCTM() ?? new DOMMatrix();
  pen.transform(a, b, c, d, e, f);
  if (node instanceof SVGTextElement) {
    pen.fillStyle = style.fill;
    pen.textAlign = style.textAnchor === "middle" ? "center" : style.textAnchor === "end" ? "right" : "left";
    pen.fillText(node.textContent, Number(node.getAttribute("x")), Number(node.getAttribute("y")));
    return;
  }
  const clip = node.ownerSVGElement?.viewBox.baseVal;
  if (clip?.width) pen.clip(new Path2D(`M${clip.x} ${clip.y}h${clip.width}v${clip.height}H${clip.x}z`));
  pen.strokeStyle = style.stroke === "currentcolor" ? style.color : style.stroke;
  pen.lineWidth = parseFloat(style.strokeWidth);
  pen.lineCap = style.strokeLinecap === "round" ? "round" : "butt";
  pen.lineJoin = "round";
  pen.globalAlpha = Number(style.opacity);
  pen.setLineDash(style.strokeDasharray.split(",").map(parseFloat).filter(Number.isFinite));
  pen.stroke(new Path2D(node.getAttribute("d") ?? ""));
}
