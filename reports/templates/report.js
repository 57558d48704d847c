"use strict";

function contractTable(table) {
  const FIRST = 15, MORE = 200, ON_PAPER = 100;
  const body = table.tBodies[0], more = document.getElementById("more"), search = document.getElementById("search");
  const allYears = document.getElementById("all-years");
  const rows = [...body.rows].map((row) => ({
    row,
    isInForce: "inForce" in row.dataset,
    text: [...row.cells].slice(0, 4).map((cell) => cell.textContent).join(" ").toLowerCase(),
  }));
  let most = FIRST;

  // Only the rows on show are in the page, which keeps thousands of contracts quick.
  function show() {
    const found = rows.filter(({ text }) => text.includes(search.value.trim().toLowerCase()));
    const matching = found.filter(({ isInForce }) => isInForce || allYears?.checked);
    const shown = matching.slice(0, most).map(({ row }) => Object.assign(row, { hidden: false }));
    body.replaceChildren(...shown);
    more.hidden = shown.length === matching.length;
    const [some, all] = [shown, matching].map(({ length }) => length.toLocaleString("en-US"));
    const words = search.value.trim() && ` that match “${search.value.trim()}”`;
    const which = allYears && !allYears.checked ? " in the book" : "", hidden = found.length - matching.length;
    const others = words && hidden ? `; ${hidden.toLocaleString("en-US")} more not in the book` : "";
    document.getElementById("shown").textContent = `Showing ${some} of ${all}${which}${words}${others}`;
  }

  function sortBy(header) {
    const way = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of header.parentNode.cells) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", way > 0 ? "ascending" : "descending");
    const words = new Intl.Collator(undefined, { numeric: true });
    for (const each of rows) {
      const cell = each.row.cells[header.cellIndex];
      each.key = "value" in cell.dataset ? parseFloat(cell.dataset.value) : cell.textContent;
    }
    rows.sort(({ key: a }, { key: b }) =>
      typeof a === "string" ? way * words.compare(a, b) : isNaN(a) - isNaN(b) || way * ((a > b) - (a < b)));
    show();
  }

  for (const header of table.tHead.rows[0].cells) header.addEventListener("click", () => sortBy(header));
  search.addEventListener("input", show);
  allYears?.addEventListener("change", show);
  more.addEventListener("click", () => { most += MORE; show(); });
  let onScreen = most;
  addEventListener("beforeprint", () => { onScreen = most; most = Math.max(most, ON_PAPER); show(); });
  addEventListener("afterprint", () => { most = onScreen; show(); });
  show();
}

async function drawCharts() {
  for (const [id, spec] of Object.entries(JSON.parse(document.getElementById("specs").textContent))) {
    const place = document.getElementById(id), choice = place.parentNode.querySelector("select");
    const draw = () => {
      if (choice) spec.params[0].value = choice.value;
      return vegaEmbed(place, spec, { actions: false, renderer: "svg" });
    };
    let drawn = await draw();
    choice?.addEventListener("change", async () => { drawn.finalize(); drawn = await draw(); });
    await new Promise((resolve) => setTimeout(resolve));
  }
  document.body.dataset.drawn = "true";
}

const table = document.getElementById("contract-table");
if (table) contractTable(table);
addEventListener("beforeprint", () => { document.querySelector("details.printed").open = true; });
drawCharts();
