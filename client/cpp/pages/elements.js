// Builds the page. Users' text only ever becomes text nodes, never markup.
"use strict";

/** An element. `kind` is a tag with classes, as in "div.card"; empty children are left out. */
function element(kind, ...children) {
  const [tag, ...classes] = kind.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  for (const child of children.flat(2)) if (child || child === 0) node.append(child);
  return node;
}

/** Protobuf JSON writes NaN and the infinities as strings, which this takes too. */
function formatNumber(value, digits = 6) {
  const number = Number(value ?? NaN);
  if (Number.isNaN(number)) return "–";
  if (!Number.isFinite(number)) return number > 0 ? "∞" : "-∞";
  const rounded = Number(number.toPrecision(digits));
  const size = Math.abs(rounded);
  const plain = size === 0 || (size >= 1e-3 && size < 1e7);
  return plain ? String(rounded) : rounded.toExponential().replace("e+", "e");
}

function formatSeconds(seconds) {
  return seconds < 1 ? `${formatNumber(1000 * seconds, 3)} ms` : `${formatNumber(seconds, 3)} s`;
}

/** "STATUS_OPTIMAL" as "optimal". */
function wordOf(enumValue) {
  return String(enumValue)
    .replace(/^[A-Z]+_/, "")
    .toLowerCase();
}

function badge(word) {
  return element(`span.badge.${word}`, word);
}

/** A row of headline figures, from [label, value] pairs. */
function figures(pairs) {
  const items = pairs.map(([label, value]) =>
    element("div", element("dt", label), element("dd", value)),
  );
  return element("dl.card.figures", items);
}

/** Nothing if there are no rows. */
function table(caption, headings, rows) {
  if (rows.length === 0) return null;
  const row = (tag, cells) =>
    element(
      "tr",
      cells.map((cell) => element(tag, cell)),
    );
  const body = rows.map((cells) => row("td", cells));
  const title = caption && element("caption", caption);
  return element("div.card.scroll", element("table", title, row("th", headings), body));
}

/** A heading over a grid of cards. Nothing if there are none. */
function section(title, cards, { note = "", layout = "" } = {}) {
  const present = cards.filter(Boolean);
  if (present.length === 0) return null;
  const grid = element("div.grid", present);
  if (layout || present.length <= 3) grid.classList.add(layout || "few");
  return element("section", element("h2", title, note && element("small", note)), grid);
}
