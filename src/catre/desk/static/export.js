// Takes a structure away, as rows for `treaties`.

import { ask } from "./api.js";
import { candidate } from "./figures.js";
import { cedantOf, go, lossesOf, nameOf } from "./work.js";

export async function exportRows(structure) {
  const found = await ask("rows", JSON.stringify({ layers: candidate(structure).layers }));
  const said = found.remarks.map(({ message }) => message);
  if (found.isRefused) return go({ notice: said.join(" ") });
  const href = URL.createObjectURL(new Blob([found.csv], { type: "text/csv" }));
  const download = `${nameOf(structure).replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "") || "treaties"}.csv`;
  Object.assign(globalThis.document.createElement("a"), { href, download }).click();
  URL.revokeObjectURL(href);
  const tables = lossesOf(cedantOf(structure)).map(({ file }) => file);
  const steps = [
    "add its rows to your treaties",
    structure.replacing.length && `take out ${structure.replacing.join(", ")}`,
    tables.length && `add ${tables.join(", ")} to your loss tables`,
  ];
  go({
    notice: [`Saved ${download}. To put it in the book, ${steps.filter(Boolean).join(", ")}, and run again.`, ...said]
      .join(" "),
  });
}
