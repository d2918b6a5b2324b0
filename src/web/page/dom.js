// Puts text and figures into the page. Text from the server only ever goes in as text.

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * @param {string} tag
 * @param {string | Node[]} content
 * @param {string} [style]
 */
export function element(tag, content, style = "") {
  const node = document.createElement(tag);
  node.className = style;
  node.append(...(typeof content === "string" ? [content] : content));
  return node;
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {string} [text]
 */
export function shape(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, String(value));
  node.textContent = text;
  return node;
}

/**
 * Makes the contents of `parent` like `wanted`, and changes no more than it must. Selected text
 * holds still, so that it can be copied.
 * @param {Node} parent
 * @param {Node[]} wanted
 */
export function patch(parent, wanted) {
  const selection = getSelection();
  const isSelected = (/** @type {Node} */ node) =>
    selection != null && !selection.isCollapsed && selection.containsNode(node, true);
  const present = [...parent.childNodes];
  wanted.forEach((node, n) => {
    const old = present[n];
    if (!old) parent.appendChild(node);
    else if (old.nodeName !== node.nodeName) old.replaceWith(node);
    else if (old instanceof HTMLElement && node instanceof HTMLElement) {
      if (old.className !== node.className) old.className = node.className;
      if (old.title !== node.title) old.title = node.title;
      patch(old, [...node.childNodes]);
    } else if (old.nodeValue !== node.nodeValue && !isSelected(old)) old.nodeValue = node.nodeValue;
  });
  for (const spare of present.slice(wanted.length)) spare.remove();
}

/**
 * @param {Node} parent
 * @param {string} text
 */
export function setText(parent, text) {
  patch(parent, [new Text(text)]);
}

/**
 * A number with a true minus sign, or a dash for one that was not measured.
 * @param {Figure | undefined} value
 * @param {number} decimals
 */
export function fixed(value, decimals) {
  if (value == null) return "–";
  const text = Math.abs(value).toFixed(decimals);
  return value < 0 && Number(text) > 0 ? `−${text}` : text;
}

/**
 * @param {Figure | undefined} value
 * @param {number} decimals
 * @param {string} unit
 */
export function measure(value, decimals, unit) {
  return value == null ? "–" : `${fixed(value, decimals)} ${unit}`.trim();
}

/** @param {Figure | undefined} value */
export function count(value) {
  return value == null ? "unknown" : value.toLocaleString("en-GB");
}

/**
 * @param {string} id
 * @param {Readout[]} readouts
 */
export function showReadouts(id, readouts) {
  patch(
    byId(id),
    readouts.map(([label, value, detail, style]) =>
      element("div", [element("dt", label), element("dd", value, style), element("dd", detail)]),
    ),
  );
}

/**
 * @param {string} id
 * @param {string[]} headings
 * @param {Node[][]} rows
 */
export function showTable(id, headings, rows) {
  const top = headings.map((heading) => element("th", heading));
  patch(
    byId(id),
    [top, ...rows].map((cells) => element("tr", cells)),
  );
}
