// The published book: its key figures, its curves and its contracts.

import { run } from "./api.js";
import { chart } from "./chart.js";
import { h, redraw } from "./dom.js";
import { comparableOptions, compareOptions, openContract } from "./edits.js";
import { count, money, multiple, onceIn, percent, whole, words } from "./format.js";
import { button, cards, figureTable, grossAndNetTable } from "./parts.js";
import { go, place } from "./work.js";

const PAGE = 100, BASES = { aggregate: "A year's total (AEP)", occurrence: "Largest event (OEP)" };
const COLUMNS = [
  ["insurer", "Cedant"],
  ["contract_id", "Contract"],
  ["inception", "Inception"],
  ["limit", "Limit", (value) => money(value ?? Infinity)],
  ["retention", "Retention", money],
  ["attach_probability", "Attaches", onceIn],
  ["expected_loss", "Expected loss", money],
  ["premium", "Premium", money],
  ["rate_on_line", "Rate on line", percent],
  ["price_multiple", "Multiple", multiple],
];
const list = { search: "", by: "expected_loss", way: -1, most: PAGE, showsAll: false };
const collator = new Intl.Collator(undefined, { numeric: true });

function set(changes) {
  Object.assign(list, { most: PAGE }, changes);
  redraw();
}

const pointAt = (basis, period) =>
  run.book_curves.find((each) => each.basis === basis && each.return_period === period) ?? {};

function headline() {
  if (!run.book.contracts) return h("p", "Every contract is an option, so nothing is bought yet.");
  const total = (name) =>
    run.programme_summary.some((row) => row[name] === null)
      ? null
      : run.programme_summary.reduce((sum, row) => sum + row[name], 0);
  return cards(
    place.side === "buyer" && run.programme_summary.length
      ? [
        ["Mean gross loss", money(total("gross_loss")), count(run.programme_summary.length, "cedant")],
        ["Mean recovery", money(total("ceded_loss")), count(run.book.contracts, "contract")],
        ["Mean net loss", money(total("net_loss")), "in a year"],
        ["Premium", money(total("premium")), "before reinstatements"],
        ["1-in-200 recovery", money(pointAt("aggregate", 200).loss), "in a year, on the written lines"],
      ]
      : [
        ["Premium", money(run.on_lines.premium), `${count(run.book.contracts ?? 0, "contract")}, on your lines`],
        ["Mean loss", money(run.book.expected_loss), `over ${count(run.book.years ?? 0, "simulated year")}`],
        [
          "Expected profit",
          money(run.on_lines.expected_profit),
          run.on_lines.unpriced ? `leaving out ${count(run.on_lines.unpriced, "unpriced layer")}` : "before expenses",
        ],
        ["1-in-100 year", money(pointAt("aggregate", 100).loss), `TVaR ${money(pointAt("aggregate", 100).tvar)}`],
        ["Assets", money(run.book.assets), `${percent(run.book.default_probability)} chance of default`],
      ],
  );
}

function ordered(a, b) {
  const [first, second] = [a[list.by], b[list.by]];
  return (first === null) - (second === null) ||
    list.way * (typeof first === "string" ? collator.compare(first, second) : first - second);
}

function contracts() {
  const isCurrent = (each) => each.is_in_book || each.option, sought = list.search.trim().toLowerCase();
  const found = run.contracts.filter((each) =>
    (list.showsAll || isCurrent(each)) &&
    [each.insurer, each.contract_id, each.cover, each.inception].join(" ").toLowerCase().includes(sought)
  ).sort(ordered);
  const heading = ([name, label, shown]) =>
    h("th", {
      scope: "col",
      class: shown && "number",
      "aria-sort": list.by === name && (list.way > 0 ? "ascending" : "descending"),
    }, button(label, () => set({ by: name, way: list.by === name ? -list.way : shown ? -1 : 1 })));
  const row = (contract) =>
    h(
      "tr",
      { onclick: () => openContract(contract) },
      h("th", { scope: "row" }, button(contract.insurer, null, { class: "link" })),
      h(
        "td.name",
        contract.contract_id,
        !contract.is_in_book && h("small", contract.option ? " option" : " not in the book"),
      ),
      h("td.date", contract.inception),
      COLUMNS.slice(3).map(([name, , shown]) => h("td.number", shown(contract[name]))),
    );
  return h(
    "section.panel",
    h(
      "div.row",
      h("h2", "Contracts"),
      h(
        "span.quiet",
        { role: "status" },
        `${whole(found.length)} ${sought ? "found" : "in all"}. Each is shown whole. Click one to shape it.`,
      ),
      h("span.push"),
      !run.contracts.every(isCurrent) &&
        h(
          "label",
          h("input", {
            type: "checkbox",
            checked: list.showsAll,
            onchange: ({ target }) => set({ showsAll: target.checked }),
          }),
          "Other years too",
        ),
      h("input", {
        type: "search",
        placeholder: "Search",
        "aria-label": "Search the contracts",
        value: list.search,
        oninput: ({ target }) => set({ search: target.value }),
      }),
    ),
    h(
      "div.scroll",
      h("table.contracts", h("thead", h("tr", COLUMNS.map(heading))), h("tbody", found.slice(0, list.most).map(row))),
    ),
    found.length > list.most && button("Show more", () => set({ most: list.most + PAGE })),
  );
}

function curves() {
  const values = run.book_curves.map(({ basis, return_period, loss }) => ({ name: BASES[basis], return_period, loss }));
  const row = (period) => {
    const [event, year] = [pointAt("occurrence", period), pointAt("aggregate", period)];
    return [`1 in ${period}`, money(event.loss), money(year.loss), money(year.tvar)];
  };
  return values.length > 0 &&
    h(
      "section.panel",
      h("h2", place.side === "buyer" ? "What the contracts pay" : "The book's losses"),
      chart(run.charts.pair, values, "The book's loss by return period. The table below has its figures."),
      figureTable(["", "Event", "Year", "Year's TVaR"], [10, 50, 100, 250].map(row)),
    );
}

/** Shown in place of the book's curves where the book is one buyer's programme. */
function grossAndNet() {
  const at = (perspective, basis) =>
    run.programme_curves.filter((each) => each.perspective === perspective && each.basis === basis);
  const values = ["gross", "net"].flatMap((side) =>
    at(side, "occurrence").map((each) => ({ ...each, name: words(side) }))
  );
  const lossAt = (side, basis, period) => at(side, basis).find((each) => each.return_period === period)?.loss;
  return h(
    "section.panel",
    h("h2", "The largest event of a year (OEP)"),
    chart(run.charts.pair, values, "The gross and the net loss by return period. The table below has their figures."),
    grossAndNetTable(lossAt),
  );
}

function options() {
  const amounts = (option) => [option.premium, option.net_cost, option.net_loss].map((each) => money(each));
  const rows = run.programme_options.map((each) => [`${each.insurer}: ${each.option}`, ...amounts(each)]);
  return rows.length > 0 &&
    h(
      "section.panel",
      h(
        "div.row",
        h("h2", "Published options"),
        comparableOptions().length > 0 && button("Compare them", compareOptions, { class: "push" }),
      ),
      figureTable(["", "Premium", "Net cost", "Net loss"], rows),
    );
}

export function bookView() {
  return [
    h(
      "div.row.toolbar",
      h("h1", run.title),
      h("span.quiet", `As at ${run.as_at}. ${run.description ?? ""}`),
      button("Take in a submission", () => go({ view: "submission" }), { class: "push primary" }),
    ),
    h(
      "div.stack",
      headline(),
      h(
        "div.book",
        contracts(),
        h("div.stack", options(), place.side === "buyer" && run.programme_curves.length ? grossAndNet() : curves()),
      ),
    ),
  ];
}
