// Asks for each structure's figures, one request at a time and the newest first.
// An answer is filed under the question that it answers, so a slow one can never stand for a newer one.

import { ask, run } from "./api.js";
import { redraw } from "./dom.js";
import { cedantOf, lossesOf } from "./work.js";

const MOST_KEPT = 300;
const CURVE_WAITS = 400; // Milliseconds for which a drag's quotes may keep the net curve waiting.

const answers = new Map(), latest = new Map();
let wanted = [], isAsking = false, curveAskedAt = 0;

export function candidate(structure) {
  const layers = structure.layers.map((layer) => ({ ...layer, currency: run.book.currency }));
  return { layers, replacing: structure.replacing, losses: lossesOf(cedantOf(structure)).map(({ id }) => id) };
}

function question(route, structure) {
  const body = JSON.stringify({
    ...candidate(structure),
    ...(route === "programme" && { insurer: cedantOf(structure) }),
  });
  return { route, body, key: `${run.book.run_id} ${body}`, slot: `${route} ${structure.id}` };
}

/** While an answer is awaited, the one before it is given, and is marked as stale. */
function answerTo(route, structure) {
  const { key, slot } = question(route, structure), fresh = answers.get(key);
  if (fresh && !fresh.isRefused) latest.set(slot, fresh);
  return { fresh, shown: latest.get(slot) };
}

export function figuresOf(structure) {
  const quote = answerTo("quote", structure), programme = answerTo("programme", structure);
  const refusal = [quote.fresh, programme.fresh].find((each) => each?.isRefused);
  const priced = !quote.fresh?.isRefused && quote.shown?.layers.length === structure.layers.length ? quote.shown : null;
  const kept = refusal ? null : programme.shown;
  return {
    isRefused: Boolean(refusal),
    remarks: (refusal ?? priced)?.remarks ?? [],
    contract: priced?.contracts[0] ?? {},
    layers: structure.layers.map((_, at) => priced?.layers[priced.positions.indexOf(at)] ?? {}),
    terms: Object.values(priced?.terms ?? {})[0] ?? [],
    summary: kept?.summary ?? {},
    beside: kept?.contracts.slice(1) ?? [],
    // The gross curve stays to draw the tower against, whatever is refused.
    curves: (programme.shown?.curves ?? []).map((point) => kept ? point : { ...point, net: null }),
    isStale: !quote.fresh,
    isCurveStale: !programme.fresh && !refusal,
  };
}

export function pointOf({ curves }, basis, period) {
  return curves.find((point) => point.basis === basis && point.return_period === period) ?? {};
}

export function want(structures) {
  wanted = structures;
  if (!isAsking) askInTurn();
}

function nextQuestion() {
  const open = wanted.flatMap((structure) => ["quote", "programme"].map((route) => question(route, structure)))
    .filter(({ key }) => !answers.has(key));
  return open[0]?.route === "quote" && isAsking && Date.now() - curveAskedAt > CURVE_WAITS
    ? open[1] ?? open[0]
    : open[0];
}

async function askInTurn() {
  curveAskedAt = Date.now();
  for (let next; (next = nextQuestion());) {
    isAsking = true;
    const answer = await ask(next.route, next.body);
    if (next.route === "programme") curveAskedAt = Date.now();
    answers.set(next.key, answer);
    if (!answer.isRefused) latest.set(next.slot, answer);
    if (answers.size > MOST_KEPT) answers.delete(answers.keys().next().value);
    redraw();
  }
  isAsking = false;
}

export function forgetFigures() {
  answers.clear();
  latest.clear();
}
