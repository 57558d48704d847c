// Pieces that several views share.

import { h } from "./dom.js";
import { money, NONE, words } from "./format.js";

export function button(label, onclick, props = {}) {
  return h("button", { type: "button", onclick, ...props }, label);
}

/** Each figure is a label, a value, and a line under it. */
export function cards(figures, isStale = false) {
  return h(
    "dl.cards",
    { "aria-busy": isStale },
    figures.map(([label, value, note]) =>
      h("div", h("dt", label), h("dd.figure", value), h("dd.quiet", !note.includes(NONE) && note))
    ),
  );
}

export function select(options, value, onchange, props = {}) {
  const choices = options.map(([own, label]) => h("option", { value: own }, label));
  return h("select", { ...props, value, onchange: ({ target }) => onchange(target.value) }, choices);
}

/** It takes effect on Enter, or when it is left. `faultId` is that of the message that refuses it, if one does. */
export function textField(value, onchange, props, faultId) {
  const fault = faultId && { "aria-invalid": true, "aria-describedby": faultId };
  return h("input", {
    type: "text",
    autocomplete: "off",
    spellcheck: "false",
    ...props,
    ...fault,
    value: value ?? "",
    onchange: ({ target }) => onchange(target.value.trim()),
  });
}

export function remarkList(remarks, isRefused, props = {}) {
  const lines = remarks.map(({ message, layer, term }) => {
    const where = [Number.isInteger(layer) && `Layer ${layer + 1}`, term && words(term).toLowerCase()].filter(Boolean);
    return (where.length ? `${where.join(", ")}: ` : "") + message;
  });
  return lines.length > 0 &&
    h(
      "ul.remarks",
      { class: isRefused ? "refused" : "warned", role: isRefused && "alert", ...props },
      [...new Set(lines)].map((line) => h("li", h("b", isRefused ? "Refused. " : "Warning. "), line)),
    );
}

/** The first cell of each row is its heading. */
export function figureTable(headings, rows, props = {}) {
  return h(
    "table",
    props,
    headings && h("thead", h("tr", headings.map((text, at) => h(at ? "th.number" : "th", { scope: "col" }, text)))),
    h(
      "tbody",
      rows.map(([first, ...rest]) =>
        h("tr", h("th", { scope: "row" }, first), rest.map((cell) => h("td.number", cell)))
      ),
    ),
  );
}

/** `lossAt(side, basis, period)` gives the cedant's gross or net loss on one of its curves. */
export function grossAndNetTable(lossAt, props = {}) {
  const pair = (basis, period) => ["gross", "net"].map((side) => money(lossAt(side, basis, period)));
  const row = (period) => [`1 in ${period}`, ...pair("occurrence", period), ...pair("aggregate", period)];
  const headings = ["", "Gross event", "Net event", "Gross year", "Net year"];
  // A short table of periods does not reach the highest of these.
  const isReached = (period) => lossAt("gross", "occurrence", period) !== undefined, periods = [10, 50, 100, 200, 250];
  return figureTable(headings, (periods.some(isReached) ? periods.filter(isReached) : periods).map(row), props);
}
