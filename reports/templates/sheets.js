// A contract's sheet is laid out when its link is followed. Users' text only ever goes in as text.
function contractSheets(place) {
  const PAGE_HEIGHT = 940; // Pixels within the margins of the shorter of A4 and Letter.
  const data = JSON.parse(document.getElementById("sheet-data").textContent), buyers = new Map(data.buyers);
  const main = document.querySelector("main");

  function addRow(section, cells, tag, className) {
    const row = section.insertRow();
    cells.forEach((textContent, at) =>
      row.append(Object.assign(document.createElement(tag), { textContent, className: at ? className : "first" })));
  }

  async function draw(element, spec, values) {
    await vegaEmbed(element, { ...spec, data: { values } }, { actions: false, renderer: "svg" });
  }

  async function addSheet(contract) {
    const sheet = document.getElementById("sheet").content.firstElementChild.cloneNode(true);
    const find = (selector) => sheet.querySelector(selector), buyer = buyers.get(contract.buyer);
    find("h1").textContent = contract.name;
    find(".note").textContent = contract.note;
    for (const term of contract.terms) addRow(find(".terms"), term, "td", "");
    place.append(sheet);
    for (const [headings, ...rows] of contract.tables) {
      const figures = find(".tables").appendChild(Object.assign(document.createElement("table"), { className: "layers" }));
      addRow(figures.createTHead(), headings, "th", "number");
      const body = figures.createTBody();
      for (const row of rows) addRow(body, row, "td", "number");
      const tooWide = figures.offsetWidth / sheet.offsetWidth;
      if (tooWide > 1) figures.style.zoom = 0.98 / tooWide;
    }
    const layers = contract.tower.map(([bottom, top, placed, written, size, attaches, full]) =>
      ({ bottom, top, middle: (bottom + top) / 2, whole: 1, placed, written, size, attaches, full }));
    await draw(find(".tower"), data.tower, layers);
    if (buyer) {
      find("figcaption").textContent = buyer.caption;
      await draw(find(".curves"), data.curves, buyer.curves.flatMap(([perspective, basis, periods, losses]) =>
        periods.map((return_period, at) => ({ perspective, basis, return_period, loss: losses[at] }))));
    } else find(".curves").parentNode.remove();
    // Rules stay a pixel thick however far a sheet is shrunk, so it is measured again.
    let fit = 1;
    for (let tries = 0; tries < 6 && sheet.getBoundingClientRect().height > PAGE_HEIGHT; tries++)
      sheet.style.zoom = fit *= (0.98 * PAGE_HEIGHT) / sheet.getBoundingClientRect().height;
    sheet.style.zoom = "";
    sheet.style.setProperty("--fit", fit);
  }

  async function showAsked() {
    const numbers = location.hash.match(/^#sheet-([\d,]+)$/)?.[1].split(",") ?? [];
    // A quote's page has its sheets and nothing else.
    const asked = main ? numbers.map((number) => data.contracts[number - 1]).filter(Boolean) : data.contracts;
    const wasOpen = !place.hidden;
    delete place.dataset.drawn;
    for (const old of place.querySelectorAll(".sheet")) old.remove();
    place.hidden = asked.length === 0;
    if (main) main.hidden = !place.hidden;
    if (asked.length) scrollTo(0, 0);
    else if (wasOpen) document.getElementById("contracts").scrollIntoView();
    const hash = location.hash;
    for (const contract of asked) if (location.hash === hash) await addSheet(contract);
    place.dataset.drawn = "true";
  }

  document.getElementById("print-sheets").addEventListener("click", () => print());
  document.getElementById("open-sheets")?.addEventListener("click", () => {
    const links = [...document.querySelectorAll("#contract-table tbody a")];
    if (links.length) location.hash = `#sheet-${links.map(({ hash }) => hash.replace("#sheet-", "")).join(",")}`;
  });
  addEventListener("hashchange", showAsked);
  showAsked();
}

if (document.getElementById("sheets")) contractSheets(document.getElementById("sheets"));
