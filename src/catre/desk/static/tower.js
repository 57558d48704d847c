// The tower beside the cedant's curves, on one scale of amounts. Its edges are sliders.

import { h, redraw } from "./dom.js";
import { isAt, moveEdge } from "./edits.js";
import { money, onceIn, roundStep, snapped } from "./format.js";
import { bottomOf, go, isTower, place, topOf } from "./work.js";

const WIDTH = 534, HEIGHT = 520, TOP = 30, FLOOR = 474;
const GRIP = 72, GRIP_ROOM = 22, LEFT = 84, RIGHT = 230, CURVE_LEFT = 238, CURVE_RIGHT = 468;
const PERIODS = [2, 5, 10, 25, 100, 250, 1000];
const STEPS = { ArrowUp: 1, ArrowRight: 1, ArrowDown: -1, ArrowLeft: -1, PageUp: 5, PageDown: -5 };

let drag = null;

function edgesOf(structure) {
  const all = isTower(structure) ? structure.layers.flatMap((layer) => [bottomOf(layer), topOf(layer)]) : [];
  return all.filter(Number.isFinite).sort((a, b) => a - b).filter((edge, at, own) => !at || !isAt(edge, own[at - 1]));
}

/** A round amount above the towers and most of the curve, which seldom changes as an edge moves. */
export function ceiling(structures, gross = 0) {
  const least = Math.max(1.15 * Math.max(...structures.flatMap(edgesOf), 1), gross),
    power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10].find((step) => step * power >= least);
}

/** On a square-root scale, low layers are thick enough to take hold of. */
const heightOf = (value, most) => Math.sqrt(Math.min(value / most, 1));

export function layerWords(layer) {
  const limit = money(topOf(layer) - bottomOf(layer), 5);
  if (layer.cover === "quota_share") return `${layer.ceded ?? ""} quota share`;
  return layer.cover === "rpp" ? `${limit} RPP` : `${limit} xs ${money(bottomOf(layer), 5)}`;
}

export function tower(structure, figures) {
  const basis = ["aggregate", "quota_share"].includes(structure.layers[0].cover) ? "aggregate" : "occurrence";
  // Curves are in money of the base year, and a slip in that of its inception.
  const restated = figures.layers[0].limit / figures.layers[0].nominal_limit || 1;
  const points = figures.curves.filter((point) => point.basis === basis)
    .map(({ return_period, gross, net }) => ({
      period: return_period,
      gross: gross / restated,
      net: net === null ? null : net / restated,
    }));
  const most = drag?.most ?? ceiling([structure], points.findLast(({ period }) => period <= 100)?.gross);
  const y = (value) => FLOOR - (FLOOR - TOP) * heightOf(value, most);
  const edges = edgesOf(structure), grips = spread(edges.map(y));
  return h(
    "svg.tower",
    {
      viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
      role: "group",
      "aria-label": "The tower, beside the cedant's gross and net curves",
      onpointermove,
      onpointerup,
      onpointercancel: onpointerup,
    },
    h("g", { "aria-hidden": true }, axes(most, y), curves(points, most, figures.isCurveStale), legend(basis)),
    h(
      "g",
      { "aria-hidden": true },
      isTower(structure) ? blocks(structure, figures, y) : column(structure.layers[0]),
    ),
    h(
      "g",
      edges.map((edge, at) =>
        slider(
          edge,
          { aside: grips[at] - y(edge), room: y(edge) - y(edges[at + 1] ?? Infinity) },
          structure,
          figures,
          most,
          y,
        )
      ),
    ),
  );
}

/** Moves apart the grips of edges that are close together. Their heights come from the bottom up. */
function spread(heights) {
  const up = [], down = [];
  for (const height of heights) up.push(Math.min(height, (up.at(-1) ?? Infinity) - GRIP_ROOM));
  for (const height of heights.toReversed()) down.unshift(Math.max(height, (down[0] ?? -Infinity) + GRIP_ROOM));
  return up.map((height, at) => (height + down[at]) / 2);
}

const x = (period) => CURVE_LEFT + (CURVE_RIGHT - CURVE_LEFT) * Math.log(period) / Math.log(1000);

function axes(most, y) {
  const power = 10 ** Math.floor(Math.log10(most)), amounts = [most];
  for (const value of [5, 2, 1, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0].map((part) => part * power)) {
    if (y(value) - y(amounts.at(-1)) > 30 && (!value || FLOOR - y(value) > 30)) amounts.push(value);
  }
  return [
    amounts.map((value) => [
      h("line.grid", { x1: CURVE_LEFT, x2: CURVE_RIGHT, y1: y(value), y2: y(value) }),
      h("text.quiet", { x: CURVE_RIGHT + 6, y: y(value) + 4 }, money(value)),
    ]),
    PERIODS.map((period) => [
      h("line.grid", { x1: x(period), x2: x(period), y1: TOP, y2: FLOOR }),
      h("text.quiet", { x: x(period), y: FLOOR + 18, "text-anchor": "middle" }, period),
    ]),
    h("line.floor", { x1: LEFT, x2: CURVE_RIGHT, y1: FLOOR, y2: FLOOR }),
    h(
      "text.quiet",
      { x: (CURVE_LEFT + CURVE_RIGHT) / 2, y: FLOOR + 38, "text-anchor": "middle" },
      "Return period, years",
    ),
    h("text.quiet", { x: (LEFT + RIGHT) / 2, y: FLOOR + 38, "text-anchor": "middle" }, "Square-root scale"),
  ];
}

function curves(points, most, isStale) {
  const line = (name) =>
    points.filter((point) => point[name] !== null)
      .map((point) => `${x(point.period)},${FLOOR - (FLOOR - TOP) * Math.sqrt(point[name] / most)}`);
  const [gross, net] = [line("gross"), line("net")],
    box = { x: CURVE_LEFT, y: TOP, width: CURVE_RIGHT - CURVE_LEFT, height: FLOOR - TOP + 2 };
  // An inner svg cuts off what rises above the scale.
  return h(
    "svg",
    { ...box, viewBox: Object.values(box).join(" ") },
    h("polygon.recovered", { points: net.length ? [...gross, ...net.toReversed()].join(" ") : "" }),
    h("polyline.gross", { points: gross.join(" ") }),
    h("polyline.net", { points: net.join(" "), "aria-busy": isStale }),
  );
}

function legend(basis) {
  return [
    ["Gross", "Net"].map((name, at) => [
      h("polyline", {
        class: name.toLowerCase(),
        points: `${CURVE_LEFT + 76 * at},12 ${CURVE_LEFT + 76 * at + 24},12`,
      }),
      h("text", { x: CURVE_LEFT + 76 * at + 30, y: 16 }, name),
    ]),
    h(
      "text.quiet",
      { x: WIDTH - 4, y: 16, "text-anchor": "end" },
      basis === "aggregate" ? "a year's total (AEP)" : "largest event (OEP)",
    ),
  ];
}

/** Centred text. With more than `most` letters, it is squeezed into `width`. */
function fitted(selector, props, text, most, width) {
  const squeezed = text.length > most && { textLength: width, lengthAdjust: "spacingAndGlyphs" };
  return h(selector, { ...props, "text-anchor": "middle", ...squeezed }, text);
}

function blocks({ layers }, figures, y) {
  const width = RIGHT - LEFT, middle = LEFT + width / 2, kept = y(bottomOf(layers[0]));
  return [
    h("rect.written", { x: middle - 40, y: FLOOR + 8, width: 11, height: 11 }),
    h("text.quiet", { x: middle - 24, y: FLOOR + 18 }, "The line"),
    h("rect.retained", { x: LEFT, width, y: kept, height: FLOOR - kept }),
    FLOOR - kept > 22 && h("text.quiet", { x: middle, y: (FLOOR + kept) / 2 + 4, "text-anchor": "middle" }, "Retained"),
    layers.map((layer, at) => {
      const top = y(topOf(layer)),
        height = y(bottomOf(layer)) - top,
        { placed = 1, written = 0, expected_loss } = figures.layers[at];
      const box = { x: LEFT, y: top, height },
        hasRoom = height > 44 && expected_loss >= 0,
        centre = top + height / 2 + 4;
      return h(
        "g.block",
        { class: place.layer === at && "chosen", onclick: () => go({ layer: place.layer === at ? null : at }) },
        h("rect.unplaced", { ...box, width }),
        h("rect.placed", { ...box, width: width * placed }),
        h("rect.written", { ...box, width: width * placed * written }),
        height > 14 &&
          fitted("text.label", { x: middle, y: centre - 8 * hasRoom }, layerWords(layer), 16, width - 6),
        hasRoom &&
          h(
            "text",
            { x: middle, y: centre + 9, "text-anchor": "middle", "aria-busy": figures.isStale },
            `expected ${money(expected_loss)}`,
          ),
      );
    }),
  ];
}

/** A quota share takes a slice of every loss. */
function column(layer) {
  const box = { x: LEFT, y: TOP, height: FLOOR - TOP }, width = RIGHT - LEFT;
  const ceded = parseFloat(layer.ceded) / (layer.ceded?.endsWith("%") ? 100 : 1) || 0;
  return [
    h("rect.retained", { ...box, width }),
    h("rect.placed", { ...box, width: width * Math.min(Math.max(ceded, 0), 1) }),
    h("text.label", { x: LEFT + width / 2, y: (TOP + FLOOR) / 2, "text-anchor": "middle" }, layerWords(layer)),
  ];
}

function slider(edge, { aside, room }, { layers }, figures, most, y) {
  const above = layers.findIndex((layer) => isAt(bottomOf(layer), edge)),
    below = layers.findIndex((layer) => isAt(topOf(layer), edge));
  const top = figures.layers[below],
    chance = above >= 0
      ? figures.layers[above].attach_probability
      : top.full_limit_probability ?? top.exhaust_probability;
  const name = [below >= 0 && `top of layer ${below + 1}`, above >= 0 && `bottom of layer ${above + 1}`].filter(Boolean)
    .join(", ");

  function onpointerdown(event) {
    event.currentTarget.ownerSVGElement.setPointerCapture(event.pointerId);
    drag = { edge, most, offset: heightAt(event) - y(edge), from: event.clientY };
  }
  function onkeydown(event) {
    const steps = STEPS[event.key];
    if (!steps) return;
    event.preventDefault();
    const step = roundStep(edge ? edge * (1 + Math.sign(steps) * 1e-9) : most / 100) / (event.shiftKey ? 10 : 1);
    const round = (steps > 0 ? Math.floor : Math.ceil)(edge / step + Math.sign(steps) * 1e-9);
    moveEdge(edge, Math.max(snapped((round + steps) * step, step), 0));
  }

  const range = {
    "aria-valuemin": below < 0 ? 0 : bottomOf(layers[below]),
    "aria-valuemax": Math.min(above < 0 ? most : topOf(layers[above]), most),
  };
  return h(
    "g.edge",
    {
      role: "slider",
      tabindex: 0,
      "aria-label": name[0].toUpperCase() + name.slice(1),
      "aria-orientation": "vertical",
      ...range,
      "aria-valuenow": edge,
      "aria-valuetext": money(edge, 5),
      transform: `translate(0 ${y(edge)})`,
      onpointerdown,
      onkeydown,
    },
    h("rect.reach", { x: LEFT, y: -6, width: CURVE_RIGHT - LEFT, height: 12 }),
    h("line.across", { x1: RIGHT, x2: CURVE_RIGHT }),
    h("polyline.joint", { points: `${GRIP},${aside} ${LEFT},0 ${RIGHT},0` }),
    h("rect.grip", { x: 2, y: aside - 10, width: GRIP, height: 20, rx: 10 }),
    fitted("text.amount", { x: 2 + GRIP / 2, y: aside + 4 }, `↕ ${money(edge, 4)}`, 8, GRIP - 8),
    h(
      "text.chance",
      { x: CURVE_LEFT + 2, y: -4, "aria-busy": figures.isStale },
      chance === undefined || room < 14 ? "" : onceIn(chance),
    ),
  );
}

// The whole drawing follows the pointer, since the edge that was grabbed may merge with another.
function onpointermove(event) {
  if (!drag || Math.abs(event.clientY - drag.from) < 3) return;
  const height = Math.min(Math.max((FLOOR - heightAt(event) + drag.offset) / (FLOOR - TOP), 0), 1);
  const value = height < 0.02 ? 0 : drag.most * height ** 2,
    to = snapped(value, roundStep(value) / (event.shiftKey ? 10 : 1));
  drag.from = -Infinity;
  if (to !== drag.edge) drag.edge = moveEdge(drag.edge, to, drag);
}
function onpointerup() {
  if (!drag) return;
  drag = null;
  redraw();
}

function heightAt({ clientX, clientY, currentTarget }) {
  return new globalThis.DOMPoint(clientX, clientY).matrixTransform(
    currentTarget.closest("svg").getScreenCTM().inverse(),
  ).y;
}

/** A small drawing, for setting structures side by side on one scale that ends at `most`. */
export function smallTower(structure, most) {
  const y = (value) => 138 - 136 * heightOf(value, most);
  return h(
    "svg.small-tower",
    { viewBox: "0 0 130 140", role: "img", "aria-label": structure.layers.map(layerWords).join(", ") },
    structure.layers.map((layer) => {
      const [top, bottom] = isTower(structure) ? [y(topOf(layer)), y(bottomOf(layer))] : [2, 138];
      return [
        h("rect.placed", { x: 1, width: 128, y: top, height: bottom - top }),
        bottom - top > 11 &&
        h("text", { x: 65, y: (top + bottom) / 2 + 3.5, "text-anchor": "middle" }, layerWords(layer)),
      ];
    }),
    h("line.floor", { x1: 0, x2: 130, y1: 138, y2: 138 }),
  );
}
