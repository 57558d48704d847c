// The structures that are being tried, with their history. They are kept in the browser, and outlive a reload.
// A structure is one contract: its `layers` are rows of `treaties`, from the bottom up.

import { run } from "./api.js";
import { redraw } from "./dom.js";
import { amount } from "./format.js";

export const MOST_STRUCTURES = 5;
const MOST_UNDONE = 100;

export const work = { structures: [], losses: [], chosen: null };
/** The view, side and layer that are shown. Undo leaves these alone. */
export const place = { view: "book", side: null, layer: null, notice: "" };
const past = [], future = [];
let lastGesture = null;

const storeKey = () => `catre-desk-1-${run.key}`;

export function restore() {
  try {
    const kept = JSON.parse(localStorage.getItem(storeKey()));
    Object.assign(work, kept?.work);
    Object.assign(place, kept?.place);
  } catch {
    place.notice = "This browser would not give back your earlier work.";
  }
  place.side ??= run.audience;
}

/** Another tab's work is taken up, so that neither writes over the other's. */
addEventListener("storage", ({ key, newValue }) => {
  if (key !== storeKey() || !newValue) return;
  Object.assign(work, JSON.parse(newValue).work, { chosen: work.chosen });
  past.length = future.length = 0;
  redraw();
});

export function go(to = {}) {
  Object.assign(place, { notice: "" }, to);
  try {
    localStorage.setItem(storeKey(), JSON.stringify({ work, place: { view: place.view, side: place.side } }));
  } catch {
    place.notice = "This browser is not keeping your work, so a reload would lose it.";
  }
  redraw();
}

/** Edits that share a `gesture`, such as those of one drag, are undone together. */
export function change(edit, gesture = null) {
  const before = JSON.stringify(work), notice = edit();
  for (const { layers } of work.structures) layers.sort((a, b) => bottomOf(a) - bottomOf(b));
  if (JSON.stringify(work) !== before) {
    if (!gesture || gesture !== lastGesture) past.push(before);
    past.splice(0, past.length - MOST_UNDONE);
    [future.length, lastGesture] = [0, gesture];
  }
  go({ notice: typeof notice === "string" ? notice : "" });
}

function travel(from, to) {
  if (!from.length) return;
  to.push(JSON.stringify(work));
  Object.assign(work, JSON.parse(from.pop()));
  lastGesture = null;
  go();
}

export const undo = () => travel(past, future), redo = () => travel(future, past);
export const canUndo = () => past.length > 0, canRedo = () => future.length > 0;

export const chosen = () => work.structures.find(({ id }) => id === work.chosen) ?? work.structures.at(-1);
export const nameOf = (structure) => structure.layers[0].contract_id ?? "quote";
export const cedantOf = (structure) => structure.layers[0].insurer;
export const structuresOf = (cedant) => work.structures.filter((each) => cedantOf(each) === cedant);
export const lossesOf = (cedant) => work.losses.filter(({ insurer }) => insurer === cedant);
export const bottomOf = (layer) => amount(layer.retention) || 0;
export const topOf = (layer) => bottomOf(layer) + (amount(layer.limit) || Infinity);
/** A quota share and an RPP have no place on the curve. */
export const isTower = ({ layers }) => !["quota_share", "rpp"].includes(layers[0].cover);

export function choose(structure) {
  work.chosen = structure.id;
  go({ view: "shape", layer: null });
}
