// A chart of the report's kind. Its library is large, and is fetched when it is first needed.

import { h } from "./dom.js";

const { document } = globalThis, drawn = new WeakMap();
let library;

function loadLibrary() {
  return library ??= new Promise((onload) => {
    document.head.append(
      Object.assign(document.createElement("script"), { src: `/static/vega.js${location.search}`, onload }),
    );
  });
}

export function chart(spec, values, description) {
  async function draw(node) {
    const key = JSON.stringify([values, node.clientWidth]), old = drawn.get(node);
    if (old?.key === key) return;
    const own = { key };
    drawn.set(node, own);
    await loadLibrary();
    (await old?.chart)?.finalize();
    if (drawn.get(node) !== own) return;
    const size = { width: node.clientWidth || 400, height: 320 };
    // With `ast`, the library reads its expressions itself, and the page need not allow eval.
    own.chart = globalThis.vegaEmbed(node, { ...spec, ...size, data: { values } }, {
      actions: false,
      renderer: "svg",
      ast: true,
    });
  }
  return h("div.chart", { role: "img", "aria-label": description, draw: (node) => queueMicrotask(() => draw(node)) });
}
