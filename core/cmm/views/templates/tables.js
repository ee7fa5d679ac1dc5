// Sorting and searching of the result tables, on the live page and in the report.

const chosen = new Map(); // by the table's id, so that it outlasts a redrawing
const names = new Intl.Collator(undefined, { numeric: true });

function number(text) {
  if (text.startsWith("under")) return Number.MIN_VALUE;
  return Number(text.match(/-?\d[\d.]*(e[-+]?\d+)?/)?.[0] ?? NaN);
}

function sorted(rows, column, sign, numeric) {
  const keyed = rows.map((row) => [row, numeric ? number(row.cells[column].textContent) : row.cells[column].textContent]);
  // A cell without a number comes last either way.
  const byNumber = ([, a], [, b]) => Number.isNaN(a) - Number.isNaN(b) || sign * (a - b) || 0;
  return keyed.sort(numeric ? byNumber : ([, a], [, b]) => sign * names.compare(a, b)).map(([row]) => row);
}

function enhance(region) {
  const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
  const { tHead, tBodies: [body] } = region.querySelector("table");
  const [headings, rows] = [[...tHead.rows[0].cells], [...body.rows]];
  if (!chosen.has(region.id)) chosen.set(region.id, { words: "", column: null, sign: 1 });
  const view = chosen.get(region.id);
  const search = make("input", { type: "search", id: `${region.id}-search`, value: view.words, placeholder: "Search factors and verdicts" });
  const tally = make("span", { className: "note" });
  const isNumeric = (column) => headings[column].classList.contains("number");

  function draw() {
    const words = view.words.trim().toLowerCase();
    const found = rows.filter(({ cells }) => [0, 1].some((at) => cells[at].textContent.toLowerCase().includes(words)));
    body.replaceChildren(...(view.column === null ? found : sorted(found, view.column, view.sign, isNumeric(view.column))));
    tally.textContent = words ? `${found.length} of ${rows.length}` : `${rows.length} rows`;
    headings.forEach((cell, at) => (cell.ariaSort = at !== view.column ? null : view.sign > 0 ? "ascending" : "descending"));
  }

  headings.forEach((cell, at) => {
    const button = make("button", { className: "sort", id: `${region.id}-sort-${at}`, textContent: cell.textContent });
    cell.replaceChildren(button);
    button.addEventListener("click", () => {
      Object.assign(view, { column: at, sign: view.column === at ? -view.sign : isNumeric(at) ? -1 : 1 });
      draw();
    });
  });
  search.ariaLabel = search.placeholder;
  search.addEventListener("input", () => {
    view.words = search.value;
    draw();
  });
  region.before(make("p", { className: "search" }));
  region.previousSibling.append(search, tally);
  draw();
}

export const enhanceTables = (root) => root.querySelectorAll(".scroll.long").forEach(enhance);
export const forgetTables = () => chosen.clear();

enhanceTables(document);
