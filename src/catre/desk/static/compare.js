// A cedant's structures, side by side.

import { run } from "./api.js";
import { chart } from "./chart.js";
import { h } from "./dom.js";
import { copyStructure } from "./edits.js";
import { exportRows } from "./export.js";
import { figuresOf, pointOf, want } from "./figures.js";
import { money, onceIn, percent } from "./format.js";
import { button, remarkList, select } from "./parts.js";
import { bookEffects, cedantHeading } from "./shape.js";
import { ceiling, smallTower } from "./tower.js";
import { cedantOf, choose, go, MOST_STRUCTURES, nameOf, place, structuresOf } from "./work.js";

const ofContract = (name) => ({ contract }) => contract[name], ofSummary = (name) => ({ summary }) => summary[name];
const net = (basis, period) => (figures) => pointOf(figures, basis, period).net;

/**
 * Each line has a label, a function that picks its figure, a function that writes it, and which of the lowest and the
 * highest is marked. A line with a label alone is a heading.
 */
function lines(period) {
  const reach = [
    ["Limit", ofContract("limit"), money],
    ["Retention", ofContract("retention"), money],
    ["Attaches", ofContract("attach_probability"), onceIn],
  ];
  return place.side === "seller"
    ? [
      ...reach,
      ["Expected loss", ofContract("expected_loss"), money],
      ["Premium", ofContract("premium"), money],
      ["Target price", ofContract("target_deposit"), money],
      ["Offered rate on line", ofContract("rate_on_line"), percent],
      ["Target rate on line", ofContract("target_rate_on_line"), percent],
      ["Capital used", ofContract("capital_used"), money],
      ["Return on capital", ofContract("return_on_capital"), percent, "highest"],
      ["Change in your book, on your line"],
      ...bookEffects(period).map(([label, shown]) => [label, ({ contract }) => contract, shown]),
    ]
    : [
      ...reach,
      ["A seller's target price", ofContract("target_deposit"), money],
      ["With any other contracts that stay"],
      ["Premium", ofSummary("premium"), money],
      ["Reinstatement premium", ofSummary("expected_reinstatement_premium"), money],
      ["Mean recovery", ofSummary("ceded_loss"), money],
      ["Net cost", ofSummary("net_cost"), money, "lowest"],
      ["What the cedant keeps"],
      ["Mean loss", ofSummary("net_loss"), money, "lowest"],
      ...[10, 200].map((each) => [`1-in-${each} event`, net("occurrence", each), money, "lowest"]),
      ...[100, 200].map((each) => [`1-in-${each} year`, net("aggregate", each), money, "lowest"]),
    ];
}

function line([label, figure, shown, end], all) {
  if (!figure) return h("tr.heading", h("th", { colspan: all.length + 1, scope: "rowgroup" }, label));
  const values = all.map(figure), known = values.filter(Number.isFinite);
  const best = end && new Set(known.map((value) => shown(value))).size > 1
    ? shown(Math[end === "lowest" ? "min" : "max"](...known))
    : null;
  return h(
    "tr",
    h("th", { scope: "row" }, label),
    values.map((value, at) =>
      h(
        "td.number",
        { class: shown(value) === best && "best", "aria-busy": all[at].isStale || all[at].isCurveStale },
        shown(value) === best && h("small", `${end} `),
        shown(value),
      )
    ),
  );
}

/** The refusals or the warnings, each once, with the structures that it is about unless that is all of them. */
function gathered(structures, all, isRefused) {
  const about = new Map();
  all.forEach((figures, at) => {
    for (const { message } of figures.isRefused === isRefused ? figures.remarks : []) {
      about.set(message, new Set(about.get(message)).add(structures[at]));
    }
  });
  return [...about].map(([message, own]) => ({
    message: own.size < all.length ? `${[...own].map(nameOf).join(", ")}: ${message}` : message,
  }));
}

export function compareView(current) {
  const cedant = cedantOf(current), own = structuresOf(cedant), all = own.map(figuresOf), most = ceiling(own);
  want(own);
  const basis = place.basis ?? "occurrence", isReady = all.every((each) => !each.isStale && !each.isCurveStale);
  const curve = (name, { curves }, column) =>
    curves.filter((point) => point.basis === basis && point.return_period >= 2 && point[column] !== null)
      .map((point) => ({ name, return_period: point.return_period, loss: point[column] }));
  const values = [
    curve("Gross", all.find(({ curves }) => curves.length) ?? all[0], "gross"),
    ...own.map((each, at) => curve(`${at + 1}. ${nameOf(each)}`, all[at], "net")),
  ].flat();
  return [
    h(
      "div.row.toolbar",
      cedantHeading(cedant),
      h(
        "span.quiet",
        own.length > 1
          ? `${own.length} structures, from the ${place.side}'s side`
          : "Copy this structure and change it, to have another to compare.",
      ),
      button("+ Copy", () => copyStructure(current), { disabled: own.length >= MOST_STRUCTURES }),
      button("Print", () => globalThis.print(), { class: "push primary" }),
    ),
    h(
      "div.compare",
      { "data-priced": isReady },
      h(
        "section.panel",
        h(
          "div.scroll",
          h(
            "table.compared",
            h(
              "thead",
              h(
                "tr",
                h("td"),
                own.map((each, at) =>
                  h("th", { scope: "col" }, button(`${at + 1}. ${nameOf(each)}`, () => choose(each), { class: "link" }))
                ),
              ),
              h("tr", h("td"), own.map((each) => h("td", smallTower(each, most)))),
            ),
            h("tbody", lines(all[0].contract.return_period).map((each) => line(each, all))),
            h(
              "tfoot.controls",
              h(
                "tr",
                h("td"),
                own.map((each, at) =>
                  h(
                    "td.number",
                    button("Export rows", () => exportRows(each), {
                      "aria-label": `Export the rows of ${nameOf(each)}`,
                      disabled: all[at].isRefused,
                    }),
                  )
                ),
              ),
            ),
          ),
        ),
        all.some(({ layers: [first] }) => first.limit !== first.nominal_limit) &&
          h("p.quiet", "The drawings are in money of the inception. The figures are in money of the base year."),
        [true, false].map((isRefused) => remarkList(gathered(own, all, isRefused), isRefused)),
      ),
      h(
        "section.panel",
        h(
          "div.row",
          h("h2", "Gross, and net of each"),
          select(
            [["occurrence", "Largest event (OEP)"], ["aggregate", "A year's total (AEP)"]],
            basis,
            (basis) => go({ basis }),
            { "aria-label": "Curve", class: "push basis" },
          ),
        ),
        isReady
          ? chart(
            run.charts.compared,
            values,
            "The cedant's gross loss, and its net loss under each structure, by return period",
          )
          : h("div.chart"),
      ),
    ),
  ];
}
