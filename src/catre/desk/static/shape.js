// The view on which one structure is shaped.

import { run } from "./api.js";
import { h } from "./dom.js";
import { copyStructure, deleteStructure, newTower, openCedant, openContract } from "./edits.js";
import { exportRows } from "./export.js";
import { figuresOf, pointOf, want } from "./figures.js";
import { count, money, multiple, percent, signed, whole } from "./format.js";
import { layerTable } from "./layers.js";
import { button, cards, figureTable, grossAndNetTable, remarkList, select } from "./parts.js";
import { hasField, leadingTerms, moreTerms } from "./terms.js";
import { tower } from "./tower.js";
import {
  cedantOf,
  change,
  choose,
  go,
  isTower,
  lossesOf,
  MOST_STRUCTURES,
  nameOf,
  place,
  structuresOf,
  work,
} from "./work.js";

export function cedantHeading(cedant) {
  const cedants = [...new Set([...run.cedants, ...work.structures.map(cedantOf)])].sort(new Intl.Collator().compare);
  const stay = async (name, view = place.view) => (await openCedant(name), go({ ...place, view }));
  return h(
    "h1",
    select(cedants.map((name) => [name, name]), cedant, stay, { "aria-label": "Cedant", id: "cedant" }),
    h("span.printed", cedant),
  );
}

function toolbar(structure, figures) {
  const cedant = cedantOf(structure), own = structuresOf(cedant), isFull = own.length >= MOST_STRUCTURES;
  const published = run.contracts.filter(({ insurer }) => insurer === cedant);
  const starts = [
    ["", "Start from…"],
    ["new", "A new tower"],
    ...published.map((each, at) => [String(at), each.contract_id]),
  ];
  return h(
    "div.row.toolbar",
    cedantHeading(cedant),
    h("h2.printed", nameOf(structure)),
    h(
      "div.tabs.controls",
      { role: "group", "aria-label": "Structures" },
      // Numbered as in a comparison, since a long name and its copy's look alike once they are cut short.
      own.map((each, at) =>
        button(`${own.length > 1 ? `${at + 1}. ` : ""}${nameOf(each)}`, () => choose(each), {
          "aria-pressed": String(each === structure),
          title: nameOf(each),
        })
      ),
    ),
    button("+ Copy", () => copyStructure(structure), {
      disabled: isFull,
      title: "Try another structure, starting from this one",
    }),
    select(starts, "", (at) => at === "new" ? newTower(cedant) : at && openContract(published[at]), {
      "aria-label": "Start another structure from",
      disabled: isFull,
      class: "starts",
    }),
    button("Delete", () => deleteStructure(structure)),
    button("Print", () => globalThis.print(), { class: "push", disabled: figures.isRefused }),
    button("Export rows", () => exportRows(structure), { class: "primary", disabled: figures.isRefused }),
  );
}

function headline(figures) {
  const { contract, summary } = figures,
    point = pointOf(figures, "occurrence", 200),
    period = whole(contract.return_period ?? 100);
  const shortfall = contract.return_on_capital < run.target_return - 5e-4 ? "▼ below" : "▲ meets";
  if (place.side === "buyer") {
    return cards([
      [
        figures.beside.length ? "Premium, all contracts" : "Premium",
        money(summary.premium),
        summary.premium === null
          ? "give each layer a premium"
          : `+ ${money(summary.expected_reinstatement_premium)} reinstatements`,
      ],
      ["Mean recovery", money(summary.ceded_loss), `of ${money(summary.gross_loss)} gross, simulated`],
      ["Net cost", money(summary.net_cost), "premiums less recoveries"],
      ["Net 1-in-200 event", money(point.net), `from ${money(point.gross)} gross`],
    ], figures.isCurveStale);
  }
  return cards([
    ["Expected loss", money(contract.expected_loss), `${percent(contract.loss_on_line)} loss on line`],
    ["Target price", money(contract.nominal_target_deposit), `${percent(contract.target_rate_on_line)} rate on line`],
    [
      "Return on capital",
      percent(contract.return_on_capital),
      contract.premium === null
        ? "give each layer a premium"
        : Number.isFinite(contract.return_on_capital)
        ? `${shortfall} the ${percent(run.target_return)} target`
        : "",
    ],
    [`Book's 1-in-${period} TVaR`, signed(contract.extra_tvar), "change, on your line"],
  ], figures.isStale);
}

/** Each effect is a label, and a function that writes its figure from a contract's row of a quote. */
export function bookEffects(period) {
  return [
    ["Expected loss", (row) => signed(row.extra_expected_loss)],
    [`1-in-${whole(period ?? 100)} event (OEP)`, (row) => signed(row.extra_oep)],
    [`1-in-${whole(period ?? 100)} year (AEP)`, (row) => signed(row.extra_aep)],
    [`1-in-${whole(period ?? 100)} TVaR`, (row) => signed(row.extra_tvar)],
    ["Assets needed", (row) => signed(row.extra_assets)],
  ];
}

function effects(structure, figures) {
  const { contract, summary, beside } = figures, replaced = structure.replacing.join(", ");
  const costs = [
    ["Mean gross loss", money(summary.gross_loss)],
    ["Mean recovery", money(summary.ceded_loss)],
    ["Mean net loss", money(summary.net_loss)],
    ["All premiums ÷ expected loss", multiple(contract.price_multiple)],
    ["A seller's target price", money(contract.nominal_target_deposit)],
  ];
  return h(
    "div.pair",
    place.side === "buyer"
      ? h(
        "section.panel",
        h("h2", "Over the simulated years"),
        figureTable(null, costs, { "aria-busy": figures.isCurveStale }),
      )
      : h(
        "section.panel",
        h("h2", "Change in your book"),
        figureTable(
          [replaced ? `In place of ${replaced}` : "As new business", "On your line"],
          bookEffects(contract.return_period).map(([label, shown]) => [label, shown(contract)]),
          { "aria-busy": figures.isStale },
        ),
      ),
    h(
      "section.panel",
      h("h2", "What the cedant keeps"),
      grossAndNetTable((side, basis, period) => pointOf(figures, basis, period)[side], {
        "aria-busy": figures.isCurveStale,
      }),
      beside.length > 0 &&
        h("p.quiet", `Net of ${beside.join(", ")} too, whose premiums and recoveries are in the buyer's figures.`),
    ),
  );
}

function sources(cedant) {
  return lossesOf(cedant).map((table) =>
    h(
      "p.quiet",
      `Priced on ${table.file}, ${count(table.rows, "row")}. `,
      button("Stop using it", () => change(() => void (work.losses = work.losses.filter((each) => each !== table))), {
        class: "link controls",
        "aria-label": `Stop using ${table.file}`,
      }),
    )
  );
}

export function shapeView(structure) {
  want([structure]);
  const figures = figuresOf(structure), { contract, isRefused, isStale } = figures, [first] = figures.layers;
  const remarks = figures.remarks.filter((remark) => !isRefused || !hasField(structure, remark));
  return [
    toolbar(structure, figures),
    h(
      "div.shape",
      { "data-priced": !isStale && !figures.isCurveStale },
      h(
        "section.panel.drawing",
        leadingTerms(structure, figures),
        tower(structure, figures),
        isTower(structure) &&
          h("p.quiet.controls", "Drag an edge, or Tab to it and press ↑ or ↓. Shift takes finer steps."),
        sources(cedantOf(structure)),
      ),
      h(
        "div.stack",
        headline(figures),
        h(
          "section.panel",
          layerTable(structure, figures),
          remarkList(remarks, isRefused),
          first.limit !== first.nominal_limit &&
            h(
              "p.quiet",
              "Terms, the drawing and target prices are in money of the inception. Other amounts are in money of the base year.",
            ),
        ),
        effects(structure, figures),
        moreTerms(structure, figures),
      ),
      h("section.printed.slip", figureTable(null, figures.terms)),
    ),
    h(
      "p.unseen",
      { role: "status" },
      !isStale && !isRefused &&
        `Expected loss ${money(contract.expected_loss)}. Target price ${money(contract.nominal_target_deposit)}.`,
    ),
  ];
}
