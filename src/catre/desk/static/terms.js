// Every term that the table of layers has no field for.

import { given, run } from "./api.js";
import { h } from "./dom.js";
import { setCover, setTerms } from "./edits.js";
import { words } from "./format.js";
import { termsInTable } from "./layers.js";
import { remarkList, select, textField } from "./parts.js";
import { cedantOf, change, go, place } from "./work.js";

const LEADING = ["contract_id", "inception", "cover"];
// These have no bearing on a quote, or are set in another way. They get a field only if a file has given them.
const ELSEWHERE = ["insurer", "currency", "exhaustion", "provider", "min_written", "max_written", "lapses", "option"];
const OF_THE_PERIOD = ["expiry", "term_months"];
const EXAMPLES = { money: "5m", limit: "50m", share: "10%", shares: "100%;50%", date: "2026-12-31" };

const HINTS = {
  regions: "all",
  perils: "all",
  nth_event: "1",
  priority: "1",
  term_months: "12",
  cascade: "yes or no",
  reinstatement_time: "full or pro rata",
  net_of: "contracts",
  renews: "contracts, or none",
};

const isOfTheContract = (term) => term.isOfTheContract || OF_THE_PERIOD.includes(term.name);

function termField(term, layers, structure, figures) {
  const { name, meaning } = term, values = new Set(layers.map((layer) => layer[name])), id = `term-${name}`;
  const faults = figures.isRefused ? figures.remarks.filter((each) => each.term === name) : [];
  const value = values.size === 1 ? [...values][0] : "", props = { id, title: meaning, "aria-description": meaning };
  const covers = Object.keys(given.covers).map((cover) => [cover, cover === "rpp" ? "RPP" : words(cover)]);
  const set = (text) => change(() => setTerms(layers, { [name]: text }));
  const isKnown = !value || value in given.covers;
  const placeholder = values.size > 1
    ? "varies"
    : HINTS[name] ?? (EXAMPLES[term.kind] && `e.g. ${EXAMPLES[term.kind]}`);
  return h(
    "div.field",
    { key: `${structure.id} ${name}`, class: faults.length > 0 && "wide" },
    h("label", { for: id }, name === "contract_id" ? "Name" : words(name)),
    name === "cover"
      ? select(
        [...(value && isKnown ? [] : [[value ?? "", value ?? "Not stated"]]), ...covers],
        value ?? "",
        setCover,
        props,
      )
      : textField(value, set, { ...props, placeholder }, faults.length > 0 && `${id}-fault`),
    remarkList(faults.map(({ message }) => ({ message })), true, { id: `${id}-fault` }),
  );
}

function otherTerms(structure) {
  const { layers } = structure, shown = [...LEADING, "insurer", ...termsInTable(structure)];
  const applies = ({ name, covers }) => !ELSEWHERE.includes(name) && (!covers || covers.includes(layers[0].cover));
  return given.terms.filter((term) =>
    !shown.includes(term.name) && (applies(term) || layers.some((layer) => layer[term.name]))
  );
}

/** Whether a refusal is shown beside a field that is always in sight. */
export function hasField(structure, { term }) {
  return Boolean(term) &&
    [...LEADING, ...termsInTable(structure)].includes(term);
}

export function leadingTerms(structure, figures) {
  const inBook = run.contracts.filter((each) => each.is_in_book && each.insurer === cedantOf(structure));
  const names = [...new Set([...inBook.map((each) => each.contract_id), ...structure.replacing])];
  const toggle = (name, isOn) =>
    change(() =>
      void (structure.replacing = names.filter((each) => each === name ? isOn : structure.replacing.includes(each)))
    );
  return h(
    "div.leading.controls",
    LEADING.map((name) =>
      termField(given.terms.find((term) => term.name === name), structure.layers, structure, figures)
    ),
    names.length > 0 && h(
      "fieldset",
      h("legend", "In place of"),
      names.map((name) =>
        h(
          "label",
          h("input", {
            type: "checkbox",
            checked: structure.replacing.includes(name),
            onchange: ({ target }) => toggle(name, target.checked),
          }),
          name,
        )
      ),
    ),
  );
}

export function moreTerms(structure, figures) {
  const { layers } = structure,
    terms = otherTerms(structure),
    own = layers[place.layer] ? [layers[place.layer]] : layers;
  const used = terms.filter(({ name }) => layers.some((layer) => layer[name])).map(({ name }) =>
    words(name).toLowerCase()
  );
  const mustShow = own !== layers ||
    (figures.isRefused && figures.remarks.some(({ term }) => terms.some(({ name }) => name === term)));
  const choices = [["", "every layer"], ...layers.map((_, at) => [String(at), `layer ${at + 1}`])];
  const fields = (some, of) => h("div.fields", some.map((term) => termField(term, of, structure, figures)));
  return h(
    "details.panel.controls",
    { open: mustShow || place.showsTerms === true, ontoggle: ({ target }) => place.showsTerms = target.open },
    h(
      "summary",
      "All other terms",
      h(
        "span.quiet",
        used.length ? ` · in use: ${used.join(", ")}` : " · deductibles, brokerage, perils, inuring and more",
      ),
    ),
    h(
      "h3",
      h(
        "label",
        "For ",
        select(choices, own === layers ? "" : String(place.layer), (at) => go({ layer: at ? Number(at) : null })),
      ),
    ),
    fields(terms.filter((term) => !isOfTheContract(term)), own),
    h("h3", "For the whole contract"),
    fields(terms.filter(isOfTheContract), layers),
  );
}
