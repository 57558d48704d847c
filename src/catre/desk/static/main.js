// The frame of the page: its header, the loading of a run, and the keys and drops that work everywhere.

import { ask, run } from "./api.js";
import { bookView } from "./book.js";
import { compareView } from "./compare.js";
import { h, mount, redraw } from "./dom.js";
import { comparableOptions, compareOptions, openContract } from "./edits.js";
import { forgetFigures } from "./figures.js";
import { button, remarkList } from "./parts.js";
import { shapeView } from "./shape.js";
import { dropFiles, submissionView } from "./submission.js";
import { canRedo, canUndo, chosen, go, place, redo, restore, undo } from "./work.js";

const VIEWS = { book: bookView, submission: submissionView, shape: shapeView, compare: compareView };
const NEED_A_STRUCTURE = ["shape", "compare"];
let status = { step: "Starting", progress: 0, errors: [] }, timer;

async function watch(route = "status", body = undefined) {
  const before = status, found = await ask(route, body);
  if (!found.isRefused && !found.step && found.run_id && found.run_id !== run.book?.run_id) {
    const overview = await ask("overview"), isFirst = !run.book;
    if (!overview.isRefused) Object.assign(run, overview);
    if (isFirst && run.book) restore();
    globalThis.document.title = `${run.title} · catre desk`;
    forgetFigures();
    redraw();
  }
  status = found;
  if (before.isLost && !status.isLost) forgetFigures();
  if (JSON.stringify(before) !== JSON.stringify(status)) redraw();
  clearTimeout(timer);
  timer = setTimeout(watch, status.step ? 200 : 3000);
}

function show(view) {
  if (view === "compare" && !chosen() && comparableOptions().length) return compareOptions();
  if (NEED_A_STRUCTURE.includes(view) && !chosen()) openContract(run.contracts[0]);
  go({ view });
}

function header(view) {
  const capital = (name) => name[0].toUpperCase() + name.slice(1);
  return h(
    "header",
    h("span.brand", "catre ", h("span", "desk")),
    run.book && [
      h(
        "nav",
        { "aria-label": "Views" },
        Object.keys(VIEWS).map((name) =>
          button(capital(name), () => show(name), { "aria-current": name === view && "page" })
        ),
      ),
      h("span.push.run", `Run ${run.book.run_id} · ${run.book.currency}`),
      button("↶ Undo", undo, { disabled: !canUndo(), "aria-label": "Undo", title: "Ctrl+Z" }),
      button("↷ Redo", redo, { disabled: !canRedo(), "aria-label": "Redo", title: "Ctrl+Shift+Z" }),
      h(
        "div.sides",
        { role: "group", "aria-label": "Whose side" },
        ["seller", "buyer"].map((side) =>
          button(capital(side), () => go({ side }), { "aria-pressed": String(place.side === side) })
        ),
      ),
    ],
  );
}

function news() {
  const { step, progress, errors, current_run_id: current } = status, load = () => watch("load", "{}");
  if (step) {
    return h(
      "div.news",
      { role: "status" },
      `${step}…`,
      h("progress", { value: progress, "aria-label": "Loading the book" }),
    );
  }
  const isOther = current && current !== run.book?.run_id;
  return (errors.length > 0 || isOther) &&
    h(
      "div.news",
      { role: "status" },
      remarkList(errors.map((message) => ({ message })), true),
      isOther && run.book &&
        `Run ${current} is now the workspace's current run. These figures are from run ${run.book.run_id}.`,
      isOther && !run.book && h("span", "Put that right, and publish again with ", h("code", "catre run"), "."),
      isOther && button(run.book ? `Load run ${current}` : "Load the book again", load, { class: "primary" }),
    );
}

mount(() => {
  const view = NEED_A_STRUCTURE.includes(place.view) && !chosen() ? "book" : place.view;
  return [
    header(view),
    h("div", { class: !run.book && "waiting" }, news()),
    run.book &&
    h(
      "main",
      { key: view },
      VIEWS[view](chosen()),
      h(
        "footer.printed.quiet",
        `${run.title}, run ${run.book.run_id}, as at ${run.as_at}. Amounts are in ${run.book.currency}. ${
          run.description ?? ""
        }`,
      ),
    ),
    h(
      "div.controls",
      { role: "status" },
      place.notice && h("div.notice", place.notice, button("×", () => go(), { "aria-label": "Close this notice" })),
    ),
  ];
});

addEventListener("keydown", (event) => {
  const key = (event.ctrlKey || event.metaKey) && event.key.toLowerCase();
  // A field with typing in it has an undo of its own.
  if (!["z", "y"].includes(key) || event.target.dataset.isTyping || event.target.type === "search") return;
  event.preventDefault();
  key === "y" || event.shiftKey ? redo() : undo();
});
addEventListener("input", ({ target }) => target.type === "text" && (target.dataset.isTyping = "yes"));
for (const name of ["change", "focusout"]) addEventListener(name, ({ target }) => delete target.dataset?.isTyping);
addEventListener("resize", redraw);
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  if (run.book) dropFiles([...event.dataTransfer.files]);
});
watch();
