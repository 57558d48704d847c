// What can be done to the structures. Each is one step of the history.

import { ask, given, run } from "./api.js";
import { amount, roundStep, snapped, words, written } from "./format.js";
import {
  bottomOf,
  cedantOf,
  change,
  choose,
  chosen,
  go,
  isTower,
  lossesOf,
  MOST_STRUCTURES,
  nameOf,
  place,
  structuresOf,
  topOf,
  work,
} from "./work.js";

const FIRST_EDGES = [10, 25, 100, 250]; // The return periods at which a new tower's layers meet.

/** Call it within `change`. It returns a notice if the cedant has no room for another structure. */
export function addStructure(layers, replacing = []) {
  const cedant = layers[0].insurer, id = crypto.randomUUID();
  if (structuresOf(cedant).length >= MOST_STRUCTURES) {
    return `${cedant} has ${MOST_STRUCTURES} structures already. Delete one to make room for ${layers[0].contract_id}.`;
  }
  work.structures.push({ id, layers: structuredClone(layers), replacing: [...replacing] });
  work.chosen = id;
  Object.assign(place, { view: "shape", layer: null });
}

function freeName(cedant, stem) {
  const taken = [...structuresOf(cedant).map(nameOf), ...run.contracts.map((each) => each.contract_id)];
  const base = stem.replace(/ \(\d+\)$/, "");
  let name = base;
  for (let number = 2; taken.includes(name); number++) name = `${base} (${number})`;
  return name;
}

/** A contract of the book opens in its own place, so that it is not priced on top of itself. */
export function openContract({ contract_id, insurer, rows }) {
  const open = structuresOf(insurer).find((each) => nameOf(each) === contract_id);
  // An RPP cannot stay in the book without the contract that it protects.
  const leaving = run.contracts.filter((each) =>
    each.is_in_book && [each.contract_id, each.rows[0].protects].includes(contract_id)
  );
  open ? choose(open) : change(() => addStructure(rows, leaving.map((each) => each.contract_id)));
}

/** The published options that can be set side by side: those of one cedant, each of which is one contract. */
export function comparableOptions() {
  const options = run.contracts.filter((each) => each.option),
    distinct = (name) => new Set(options.map((each) => each[name])).size;
  const isComparable = distinct("insurer") === 1 && distinct("option") === options.length;
  return isComparable && options.length <= MOST_STRUCTURES ? options : [];
}

export function compareOptions() {
  change(() => {
    const isOpen = ({ insurer, contract_id }) => structuresOf(insurer).map(nameOf).includes(contract_id);
    const notices = comparableOptions().filter((each) => !isOpen(each)).map(({ rows }) => addStructure(rows));
    work.chosen = structuresOf(comparableOptions()[0].insurer).at(-1).id;
    place.view = "compare";
    return notices.filter(Boolean).join(" ");
  });
}

export function openCedant(cedant) {
  const [open] = structuresOf(cedant), contract = run.contracts.find(({ insurer }) => insurer === cedant);
  return open ? choose(open) : contract ? openContract(contract) : newTower(cedant);
}

export async function newTower(insurer) {
  const losses = lossesOf(insurer).map(({ id }) => id);
  const found = await ask("programme", JSON.stringify({ insurer, layers: [], losses }));
  if (found.isRefused) return go({ notice: found.remarks.map(({ message }) => message).join(" ") });
  const points = found.curves.filter((each) => each.basis === "occurrence" && FIRST_EDGES.includes(each.return_period));
  const edges = [...new Set(points.map(({ gross }) => snapped(gross)))];
  if (edges.length < 2) edges.splice(0, 1, 0, edges[0] || 1e6);
  const terms = { contract_id: freeName(insurer, "New tower"), insurer, inception: run.as_at, cover: "occurrence" };
  const layers = edges.slice(1).map((top, at) => ({ ...terms, ...between(edges[at], top), reinstatements: "1" }));
  const replacing = run.contracts.filter((each) => each.insurer === insurer && each.is_in_book);
  change(() => addStructure(layers, replacing.map((each) => each.contract_id)));
}

export function copyStructure(structure) {
  const contract_id = freeName(cedantOf(structure), nameOf(structure));
  change(() => addStructure(structure.layers.map((layer) => ({ ...layer, contract_id })), structure.replacing));
}

export function deleteStructure(structure) {
  change(() => {
    work.structures = work.structures.filter((each) => each !== structure);
    work.chosen = structuresOf(cedantOf(structure)).at(-1)?.id ?? null;
    if (!work.chosen) place.view = "book";
    return `${nameOf(structure)} was deleted. Undo brings it back.`;
  });
}

const between = (bottom, top) => ({ retention: written(bottom, 12), limit: written(top - bottom, 12) });
const unpriced = ({ premium: _, rate_on_line: __, ...terms }) => terms;
export const isAt = (edge, value) => edge === value || Math.abs(edge - value) <= 1e-10 * Math.min(edge, value);

/** An empty text takes the term away. */
export function setTerms(layers, terms) {
  for (const layer of layers) {
    for (const [name, text] of Object.entries(terms)) text ? layer[name] = text : delete layer[name];
  }
}

/** The layers that meet there move together, and none is squeezed to nothing. Gives where the edge then is. */
export function moveEdge(from, to, gesture) {
  const { layers } = chosen();
  const below = layers.filter((each) => isAt(topOf(each), from)),
    above = layers.filter((each) => isAt(bottomOf(each), from));
  if (to < 0 || below.some((each) => to <= bottomOf(each)) || above.some((each) => to >= topOf(each))) return from;
  change(() => {
    for (const each of below) setTerms([each], between(bottomOf(each), to));
    for (const each of above) setTerms([each], between(to, topOf(each)));
  }, gesture);
  return to;
}

export function addLayer() {
  const { layers } = chosen(), last = layers.at(-1), top = topOf(last);
  if (top === Infinity) return go({ notice: "The top layer is unlimited. Give it a limit first." });
  change(() =>
    void layers.push({
      ...unpriced(last),
      ...between(top, snapped(top + Math.max(amount(last.limit), roundStep(top)))),
    })
  );
}

export function splitLayer(at) {
  const { layers } = chosen(), layer = layers[at], [bottom, top] = [bottomOf(layer), topOf(layer)];
  const exact = top === Infinity ? 2 * bottom || 1e6 : (bottom + top) / 2, round = snapped(exact);
  const middle = round > bottom && round < top ? round : exact;
  change(() => {
    layers.splice(
      at,
      1,
      ...[between(bottom, middle), between(middle, top)].map((part) => ({ ...unpriced(layer), ...part })),
    );
    return (layer.premium || layer.rate_on_line) && "The layer was split. Each half needs a premium of its own.";
  });
}

export function removeLayer(at) {
  place.layer = null;
  change(() => void chosen().layers.splice(at, 1));
}

/** Terms that the new cover does not have are taken away, and named. */
export function setCover(cover) {
  change(() => {
    const structure = chosen(), { layers } = structure, wasTower = isTower(structure);
    const lost = given.terms.filter(({ name, covers }) =>
      covers && !covers.includes(cover || "first_event") && layers.some((each) => each[name])
    );
    setTerms(layers, { cover, ...Object.fromEntries(lost.map(({ name }) => [name, ""])) });
    if (!isTower(structure)) {
      structure.layers = [unpriced(layers[0])];
      setTerms(structure.layers, {
        retention: "",
        ...(cover === "quota_share" && { limit: "", ceded: layers[0].ceded ?? "25%" }),
      });
    } else if (!wasTower) {
      setTerms(layers, { retention: "0", limit: layers[0].limit ?? "unlimited", ceded: "" });
    }
    const gone = [
      ...lost.map(({ name }) => words(name).toLowerCase()),
      ...structure.layers === layers ? [] : ["the earlier layers and premiums"],
    ];
    return gone.length && `This cover does not take ${gone.join(", or ")}. Undo brings them back.`;
  });
}
