// Draws traces on a pair of labelled axes, in SVG.

/** @typedef {[number, number]} Point */
/** @typedef {{ label: string, min: number, max: number, log?: boolean }} Axis */
/** @typedef {{ points: Point[], style: string, dots?: boolean }} Trace `style` is CSS classes. */

const MARGIN = { left: 52, right: 12, top: 10, bottom: 36 };
const SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹";

/**
 * A number with a true minus sign, or a dash for one that was not measured.
 * @param {number | null | undefined} value
 * @param {number} decimals
 */
export function fixed(value, decimals) {
  if (value == null) return "–";
  const text = Math.abs(value).toFixed(decimals);
  return value < 0 && Number(text) > 0 ? `−${text}` : text;
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {string} [text]
 */
function shape(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, String(value));
  node.textContent = text;
  return node;
}

/**
 * Round values along an axis, at most `most` steps apart, with their labels.
 * @param {Axis} axis
 * @param {number} most
 * @returns {[number, string][]}
 */
function ticks({ min, max, log }, most) {
  if (log) {
    const decades = Math.round(-Math.log10(min));
    return Array.from({ length: decades + 1 }, (_, n) => [
      10 ** -n,
      n ? `10⁻${SUPERSCRIPTS[n]}` : "1",
    ]);
  }
  const rough = (max - min) / Math.max(most, 2);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * ([1, 2, 5].find((factor) => factor * decade >= rough) ?? 10);
  const decimals = Math.max(0, -Math.floor(Math.log10(step)));
  const first = Math.ceil(min / step - 1e-9);
  const length = Math.floor(max / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, n) => [
    (first + n) * step,
    fixed((first + n) * step, decimals),
  ]);
}

/**
 * How far along an axis a value lies, from 0 to 1.
 * @param {Axis} axis
 * @param {number} value
 */
function along({ min, max, log }, value) {
  if (!log) return (value - min) / (max - min);
  return Math.log(Math.max(value, min / 100) / min) / Math.log(max / min);
}

/**
 * Replaces the contents of `svg`, filling its present size.
 * @param {Element} svg
 * @param {{ x: Axis, y: Axis, traces: Trace[], square?: boolean }} chart
 */
export function draw(svg, { x, y, traces, square }) {
  const room = svg.clientWidth - MARGIN.left - MARGIN.right;
  const tallest = svg.clientHeight - MARGIN.top - MARGIN.bottom;
  if (room <= 0 || tallest <= 0) return;
  const height = square ? Math.min(room, tallest) : tallest;
  const width = square ? height : room;
  const left = Math.round(MARGIN.left + (room - width) / 2);
  const top = Math.round(MARGIN.top + (tallest - height) / 2);
  const across = (/** @type {number} */ value) => width * along(x, value);
  const down = (/** @type {number} */ value) => height * (1 - along(y, value));

  const axes = shape("g", { transform: `translate(${left} ${top})` });
  let grid = `M0 0H${width}V${height}H0Z`;
  for (const [value, label] of ticks(x, square ? width / 30 : width / 40)) {
    grid += `M${across(value)} 0V${height}`;
    axes.append(shape("text", { x: across(value), y: height + 12 }, label));
  }
  for (const [value, label] of ticks(y, square ? height / 30 : height / 24)) {
    grid += `M0 ${down(value)}H${width}`;
    axes.append(shape("text", { class: "y-tick", x: -6, y: down(value) }, label));
  }
  axes.append(
    shape("path", { class: "grid", d: grid }),
    shape("text", { x: width / 2, y: height + 29 }, x.label),
    shape("text", { transform: `translate(-45 ${height / 2}) rotate(-90)` }, y.label),
  );

  // A nested picture clips the traces, with a pixel to spare for one that runs along an edge.
  const plot = shape("svg", {
    x: left,
    y: top - 1,
    width,
    height: height + 2,
    viewBox: `0 -1 ${width} ${height + 2}`,
  });
  for (const { points, style, dots } of traces.filter((trace) => trace.points.length > 0)) {
    const places = points.map(([a, b]) => `${across(a).toFixed(1)} ${down(b).toFixed(1)}`);
    const d = dots ? `M${places.join("h0M")}h0` : `M${places.join("L")}`;
    plot.append(shape("path", { class: dots ? `${style} dots` : style, d }));
  }
  svg.replaceChildren(axes, plot);
}
