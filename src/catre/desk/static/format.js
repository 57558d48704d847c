// Amounts, as they are shown and as they are typed.

import { run } from "./api.js";

const SUFFIXES = [[1e12, "tn"], [1e9, "bn"], [1e6, "m"], [1e3, "k"]];
const POWERS = { "": 0, k: 3, m: 6, mm: 6, mn: 6, b: 9, bn: 9, tn: 12 };
export const NONE = "–";

const isNone = (value) => value === null || value === undefined;
const rounded = (value, figures) => Number(value.toPrecision(figures));
const grouped = (value, figures) => value.toLocaleString("en-US", { maximumSignificantDigits: figures });

/** An amount as a cell of `treaties` has it, such as 12.5m. */
export function written(value, figures = 15) {
  if (value === Infinity) return "unlimited";
  const size = rounded(value, figures), [unit, suffix] = SUFFIXES.find(([least]) => size >= least) ?? [1, ""];
  return rounded(size / unit, figures) + suffix;
}

/** The least amount with so few significant figures that is not below the value. */
export function roundedUp(value, figures) {
  const near = rounded(value, figures);
  return near >= value ? near : near + 10 ** (Math.floor(Math.log10(near)) + 1 - figures);
}

export function money(value, figures = 3) {
  if (isNone(value)) return NONE;
  if (value === Infinity) return "unlimited";
  return (value <= -0.005 ? "−" : "") + run.sign + written(Math.abs(value) < 0.005 ? 0 : Math.abs(value), figures);
}

export const signed = (value) => (value >= 0.005 ? "+" : "") + money(value);
export const percent = (value) => isNone(value) ? NONE : `${grouped(100 * value, 3).replace("-", "−")}%`;
export const multiple = (value) => isNone(value) ? NONE : `${value.toFixed(2)}×`;
export const whole = (value) => isNone(value) ? NONE : value.toLocaleString("en-US");
export const count = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
export const words = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");

export function onceIn(chance) {
  return isNone(chance) ? NONE : chance ? `1 in ${grouped(1 / chance, chance > 0.1 ? 2 : 3)}` : "never";
}

/** NaN where the text is not an amount. */
export function amount(text = "") {
  const plain = text.trim().replace(run.sign.trim(), "").toLowerCase().replace(/,(?=\d{3}\b)/g, "").trim();
  const [, number, suffix] = plain.match(/^(\d+\.?\d*|\.\d+) ?([a-z]*)$/) ?? [];
  return plain === "unlimited" ? Infinity : Number(`${number}e${POWERS[suffix]}`);
}

/** The gap between round amounts near this one. */
export function roundStep(value) {
  const power = 10 ** Math.floor(Math.log10(Math.max(value, 10))), lead = value / power;
  return power * (lead < 2 ? 0.1 : lead < 5 ? 0.25 : 0.5);
}

export const snapped = (value, step = roundStep(value)) => rounded(Math.round(value / step) * step, 12);
