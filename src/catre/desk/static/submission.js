// Takes in a broker's two files, shows what was read of them, and opens them as structures.

import { ask, run, upload } from "./api.js";
import { h, redraw } from "./dom.js";
import { addStructure, newTower, openCedant } from "./edits.js";
import { count } from "./format.js";
import { button, remarkList, select, textField } from "./parts.js";
import { layerWords } from "./tower.js";
import { change, go, lossesOf, work } from "./work.js";

const fresh = () => ({ insurer: "", model: run.models?.[0], schedule: null, losses: null, check: null, busy: 0 });
let state = fresh(), queue = Promise.resolve();

/** Steps run in the order in which they were asked for, so that an earlier file cannot overtake a later one. */
function inTurn(step) {
  const own = state;
  own.busy++;
  redraw();
  queue = queue.then(step).then(checkTogether).finally(() => (own.busy--, redraw()));
}

const isRead = (slot) => slot?.read && !slot.read.isRefused;
const KIND_OF_TABLE = /(?<=\S)(?:[ _-]+(?:y?elt|plt|oep|curve|loss(?:es)?|table))+$/i;
/** The cedant that last had a table of this name, or else the file's name, less any ending such as ELT. */
const likelyOwner = (file) =>
  work.losses.find((each) => each.file === file?.name)?.insurer ??
    file?.name.replace(/(?:\.\w+)?(?:\.gz)?$/, "").replace(KIND_OF_TABLE, "") ?? "";
const insurersNamed = () =>
  isRead(state.schedule) ? [...new Set(state.schedule.read.layers.map(({ insurer }) => insurer))] : [];

async function readSchedule(file, table = state.losses?.file) {
  return { file, read: await upload("schedule", file, { insurer: state.insurer || likelyOwner(table) }) };
}

async function take({ schedule = state.schedule, table = state.losses?.file }) {
  const before = state.insurer, isNew = schedule !== state.schedule;
  state.schedule = schedule;
  state.insurer = (isNew && insurersNamed().length === 1 && insurersNamed()[0]) || state.insurer || likelyOwner(table);
  if (table && (table !== state.losses?.file || before !== state.insurer)) await readLosses(table);
}

async function readLosses(file) {
  state.losses = { file };
  redraw();
  const model = run.models.length > 1 && (state.model ?? run.models[0]);
  state.losses.read = await upload("losses", file, { insurer: state.insurer || likelyOwner(file), model });
  if (isRead(state.losses)) state.insurer = state.losses.read.insurer;
}

/** Whichever file reads as a schedule is that, and the other is the loss table. */
export function dropFiles(files) {
  go({ view: "submission", notice: files.length > 2 ? "Drop two files at most: a loss table and a schedule." : "" });
  if (files.length > 2) return;
  inTurn(async () => {
    const [small, large] = files.toSorted((a, b) => a.size - b.size);
    const first = await readSchedule(small, large),
      second = large && !isRead(first) && await readSchedule(large, small);
    if (isRead(second)) return take({ schedule: second, table: small });
    return take(large || isRead(first) ? { schedule: first, table: large } : { table: small });
  });
}

/** The schedule's contracts, each as its rows. Those of an option are told apart by its name. */
function contracts() {
  const found = new Map(), names = insurersNamed();
  for (const { option, ...row } of names.length ? state.schedule.read.layers : []) {
    const contract_id = option ? `${option}: ${row.contract_id}` : row.contract_id;
    const insurer = (names.length === 1 && state.insurer) || row.insurer;
    found.set(contract_id, [...found.get(contract_id) ?? [], { ...row, contract_id, insurer }]);
  }
  return [...found.values()];
}

const otherTables = () =>
  lossesOf(state.insurer).filter(({ model }) => !isRead(state.losses) || model !== state.losses.read.model);

async function checkTogether() {
  const layers = contracts().flat().map((row) => ({ ...row, currency: run.book.currency }));
  const losses = [...otherTables(), ...isRead(state.losses) ? [state.losses.read] : []].map(({ id }) => id);
  state.check = layers.length && !state.losses?.read.isRefused
    ? await ask("quote", JSON.stringify({ layers, losses }))
    : null;
}

function open() {
  const { insurer, losses, check } = state, own = contracts();
  // A cover that the schedule leaves out is now stated as it was priced, which has been warned of.
  for (const row of own.flat()) {
    row.cover ??= check?.contracts?.find((each) => each.contract_id === row.contract_id)?.cover;
  }
  change(() => {
    if (losses) {
      const { id, model, rows } = losses.read;
      work.losses = [...work.losses.filter((each) => each.insurer !== insurer), ...otherTables(), {
        id,
        insurer,
        model,
        rows,
        file: losses.file.name,
      }];
    }
    return own.map((layers) => addStructure(layers)).filter(Boolean).join(" ");
  });
  state = fresh();
  if (!own.length) {
    work.structures.some(({ layers }) => layers[0].insurer === insurer) ? openCedant(insurer) : newTower(insurer);
  }
}

function slot(name, title, hint, pick, found) {
  const { file, read } = state[name] ?? {};
  // The panel names its file already.
  const brief = (text) => text.startsWith(`${file.name}: `) ? text.slice(file.name.length + 2) : text;
  const onchange = ({ target }) => {
    const [picked] = target.files;
    if (picked) inTurn(() => pick(picked));
    target.value = "";
  };
  return h(
    "section.panel.slot",
    { id: name },
    h("h2", title),
    h(
      "label.drop",
      { class: file && "filled" },
      h("input.unseen", { type: "file", "aria-label": title, onchange }),
      h("b", file?.name ?? "Drop it here, or choose a file"),
      h("span.quiet", file ? "Choose another" : hint),
    ),
    file && !read && h("progress", { "aria-label": `Reading ${file.name}` }),
    read && [
      !read.isRefused && found(read),
      remarkList(read.remarks.map(({ message }) => ({ message: brief(message) })), read.isRefused),
      read.notes?.length > 0 && h("ul.quiet.notes", read.notes.map((note) => h("li", brief(note)))),
      button("Remove", () => inTurn(() => state[name] = null), { class: "link", "aria-label": `Remove ${file.name}` }),
    ],
  );
}

export function submissionView() {
  const { schedule, losses, check, busy } = state, slots = [schedule, losses].filter(Boolean);
  const isReady = !busy && slots.length > 0 && slots.every(isRead);
  const again = (changes) =>
    inTurn(async () => {
      Object.assign(state, changes);
      if (state.losses) await readLosses(state.losses.file);
      if (state.schedule) state.schedule = await readSchedule(state.schedule.file);
    });
  const known = new Set(losses?.read?.remarks.map(({ message }) => message));
  return [
    h(
      "div.row.toolbar",
      h("h1", "A submission"),
      h(
        "span.quiet",
        "Drop a loss table and a schedule anywhere on the page, together or one at a time. Either will do alone.",
      ),
    ),
    h(
      "div.stack.submission",
      h(
        "div.pair",
        slot(
          "losses",
          "Loss table",
          run.models.length
            ? "The cedant's own ELT, YELT or curve"
            : "This book has no loss tables, so it takes only a schedule",
          (table) => take({ table }),
          (read) =>
            h(
              "p.read",
              `✓ ${count(read.rows, "row")} for ${read.insurer}.`,
              h("span.quiet", ` Perils: ${read.perils.join(", ")}. Regions: ${read.regions.join(", ")}.`),
            ),
        ),
        slot(
          "schedule",
          "Schedule",
          "A row for each layer, in CSV or Excel",
          async (file) => take({ schedule: await readSchedule(file) }),
          (read) => [
            h("p.read", `✓ ${count(read.layers.length, "layer")} in ${count(contracts().length, "contract")}.`),
            h(
              "ul.notes",
              contracts().map((layers) =>
                h(
                  "li",
                  h("b", layers[0].contract_id),
                  ` from ${layers[0].inception}: ${layers.map(layerWords).join(", ")}`,
                )
              ),
            ),
          ],
        ),
      ),
      h(
        "section.panel",
        h(
          "div.row.ends",
          h(
            "div.field",
            h("label", { for: "insurer" }, "Cedant"),
            textField(state.insurer, (insurer) => again({ insurer }), {
              id: "insurer",
              placeholder: "Taken from the schedule",
              list: "cedants",
            }),
            h("datalist", { id: "cedants" }, run.cedants.map((value) => h("option", { value }))),
          ),
          run.models.length > 1 &&
            h(
              "div.field",
              h("label", { for: "model" }, "The table's model"),
              select(
                run.models.map((name) => [name, name]),
                state.model ?? run.models[0],
                (model) => again({ model }),
                { id: "model" },
              ),
            ),
          h(
            "span.push.quiet",
            { role: "status" },
            busy > 0
              ? "Reading…"
              : isReady && (check?.isRefused
                ? "You can put the terms right as you shape it."
                : "Ready. Nothing is stored in the workspace."),
          ),
          button("Shape it →", open, {
            class: "primary",
            disabled: !isReady,
          }),
        ),
        !busy && check && remarkList(check.remarks.filter(({ message }) => !known.has(message)), check.isRefused),
      ),
    ),
  ];
}
