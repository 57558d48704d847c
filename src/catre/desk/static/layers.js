// A line for each layer: the terms that are changed most, and its figures.

import { focusOn, h, redraw } from "./dom.js";
import { addLayer, removeLayer, setTerms, splitLayer } from "./edits.js";
import { amount, money, onceIn, percent, roundedUp, written } from "./format.js";
import { button, remarkList, textField } from "./parts.js";
import { layerWords } from "./tower.js";
import { change, isTower, place } from "./work.js";

const COLUMNS = {
  seller: [
    ["Expected loss", (row) => money(row.expected_loss)],
    ["Loss on\u00a0line", (row) => percent(row.loss_on_line)],
    ["Offered ROL", (row) => percent(row.rate_on_line)],
    ["Target ROL", (row) => percent(row.target_rate_on_line)],
    ["Target price", (row) => money(row.nominal_target_deposit)],
    ["Return on\u00a0capital", (row) => percent(row.return_on_capital)],
  ],
  buyer: [
    ["Attaches", (row) => onceIn(row.attach_probability)],
    ["Exhausts", (row) => row.layer ? onceIn(row.full_limit_probability ?? row.exhaust_probability) : ""],
    ["Expected recovery", (row) => money(row.expected_loss)],
    ["Loss on\u00a0line", (row) => percent(row.loss_on_line)],
    ["Rate on\u00a0line", (row) => percent(row.rate_on_line)],
  ],
};
const SIZE = ["retention", "limit"], PRICE = ["premium", "rate_on_line"];

/** Text that is not a layer stays in its field, with the layer as it was, until it is put right. */
let mistyped = null;

/** The terms that have a field in the table. */
export function termsInTable(structure) {
  const { cover } = structure.layers[0];
  return [
    ...SIZE,
    ...PRICE,
    place.side === "buyer" ? "placed" : "written",
    { occurrence: "reinstatements", quota_share: "ceded" }[cover],
  ];
}

function sizeTyped(text, structure) {
  const parts = text.split(/\s*(?:xs|x\/s|excess of|\bx\b)\s*/i).map(amount), [limit, retention] = parts;
  if (!isTower(structure)) return text && !(parts.length === 1 && limit > 0) ? null : { limit: text && written(limit) };
  const isLopsided = retention > 0 && limit < Infinity && Math.min(limit, retention) < 1e3 &&
    Math.max(limit, retention) >= 1e6;
  if (parts.length !== 2 || !(limit > 0) || !Number.isFinite(retention) || isLopsided) return null;
  return { retention: written(retention), limit: written(limit) };
}

const tidy = (text) => amount(text) >= 0 ? written(amount(text)) : text;
/** A long premium is shown to four figures, so that its suffix is in sight. It is priced in full. */
const inBrief = (text) => tidy(text)?.length > 7 && amount(text) > 0 ? `≈${written(amount(text), 4)}` : tidy(text);

function line(structure, figures, at) {
  const layer = structure.layers[at], [share, third] = termsInTable(structure).slice(-2), faultId = `fault-${at}`;
  const typo = mistyped?.layer === layer && mistyped.was === JSON.stringify(layer) ? mistyped : null;
  const faults = figures.isRefused
    ? figures.remarks.filter((each) => each.layer === at && termsInTable(structure).includes(each.term))
    : [];
  if (typo) {
    faults.push({
      term: "limit",
      message: `Write ${
        isTower(structure) ? "a limit and a retention, each with its suffix, as in 50m xs 25m" : "an amount, as in 50m"
      }. The figures are still for ${layerWords(layer)}.`,
    });
  }
  const set = (terms) => change(() => setTerms([layer], terms));
  const field = (terms, label, value, onchange, placeholder) =>
    h(
      "td",
      { class: terms[0] },
      textField(
        value,
        onchange,
        { "aria-label": `${label} of layer ${at + 1}`, placeholder },
        faults.some(({ term }) => terms.includes(term)) && faultId,
      ),
    );
  const plain = (term, label, placeholder) =>
    field([term], label, layer[term], (text) => set({ [term]: text }), placeholder);

  function setSize(text) {
    const size = sizeTyped(text, structure);
    mistyped = size ? null : { layer, text, was: JSON.stringify(layer) };
    size ? set({ ...size, exhaustion: "" }) : redraw();
  }
  const setPrice = (text) =>
    set(
      text.endsWith("%") ? { premium: "", rate_on_line: text } : { premium: text.replace("≈", ""), rate_on_line: "" },
    );
  const size = isTower(structure)
    ? `${tidy(layer.limit) ?? "?"} xs ${tidy(layer.retention) ?? "?"}`
    : tidy(layer.limit);
  const act = (sign, label, onclick, disabled) =>
    button(sign, onclick, { class: "icon", title: label, "aria-label": label, disabled });
  return [
    h(
      "tr",
      { class: place.layer === at && "chosen" },
      h("th", { scope: "row" }, String(at + 1)),
      field(SIZE, "Size", typo?.text ?? size, setSize, "unlimited"),
      third && plain(third, third === "ceded" ? "Share ceded" : "Reinstatements", "0"),
      field(PRICE, "Premium or rate on line", inBrief(layer.premium) ?? layer.rate_on_line, setPrice, "2m or 8%"),
      plain(share, share === "placed" ? "Share placed" : "Line", "100%"),
      figureCells(figures.layers[at], figures),
      h(
        "td.actions",
        act("÷", `Split layer ${at + 1}`, () => splitLayer(at), !isTower(structure)),
        act(
          "×",
          `Remove layer ${at + 1}`,
          () => (removeLayer(at), focusOn("add-layer")),
          structure.layers.length === 1,
        ),
      ),
    ),
    faults.length > 0 &&
    h(
      "tr.fault",
      h("td", { colspan: 12 }, remarkList(faults.map(({ message }) => ({ message })), true, { id: faultId })),
    ),
  ];
}

function figureCells(row, { isStale }) {
  return COLUMNS[place.side].map(([, shown]) => h("td.number", { "aria-busy": isStale }, shown(row)));
}

export function layerTable(structure, figures) {
  const [share, third] = termsInTable(structure).slice(-2), { layers } = structure;
  const headings = [
    "",
    isTower(structure) ? "Limit xs retention" : "Limit",
    third && (third === "ceded" ? "Ceded" : "Reinst."),
    "Premium",
    share === "placed" ? "Placed" : "Line",
  ].filter((each) => each !== undefined);
  const targets = figures.layers.map((row) => row.nominal_target_deposit);
  // Rounded up, or a run would say that half of these layers are priced below target.
  const atTarget = (at) => ({ premium: written(roundedUp(targets[at], 4), 4), rate_on_line: "" });
  const takeTargets = () => change(() => layers.forEach((layer, at) => setTerms([layer], atTarget(at))));
  return [
    h(
      "div.scroll",
      h(
        "table.layers",
        { "aria-label": "Layers, from the top down" },
        h(
          "thead",
          h(
            "tr",
            headings.map((text) => h("th", { scope: "col" }, text || h("span.unseen", "Layer"))),
            COLUMNS[place.side].map(([text]) => h("th.number", { scope: "col" }, text)),
            h("th.actions", h("span.unseen", "Split or remove")),
          ),
        ),
        h("tbody", layers.map((_, at) => line(structure, figures, at)).reverse()),
        layers.length > 1 &&
          h(
            "tfoot",
            h(
              "tr",
              h("th", { scope: "row", colspan: headings.length }, `All ${layers.length} layers`),
              figureCells(figures.contract, figures),
              h("td.actions"),
            ),
          ),
      ),
    ),
    h(
      "div.row.controls",
      button("+ Add a layer", addLayer, { id: "add-layer", disabled: !isTower(structure) }),
      button("Set premiums to target", () => figures.isStale || takeTargets(), {
        disabled: !targets.every(Number.isFinite),
      }),
      h("span.quiet.push", "For each whole layer, on its placed share. A premium stays as it is typed."),
    ),
  ];
}
