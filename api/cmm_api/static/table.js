// The form's factor table: send it to be read, and show how each factor was understood.

import { $, element, json } from "./service.js";

const field = (name) => $("#new-job").elements.namedItem(name);
const HEADINGS = { name: "Factor", kind: "Kind", range: "Range", nominal: "Nominal", unit: "Unit", description: "Description" };
let latest = 0;
let shownFor = null;

const given = () => field("file").files[0] ?? (field("factors").value.trim() && field("factors").value);

function show({ understood, warnings }) {
  const row = (tag, cells) => element("tr", {}, ...cells.map((text) => element(tag, {}, text)));
  const headings = Object.keys(understood[0]).map((key) => HEADINGS[key]);
  const body = element("tbody", {});
  for (const factor of understood) body.append(row("td", Object.values(factor)));
  $("#understood").replaceChildren(
    ...warnings.map((text) => element("p", { className: "notice" }, text)),
    element("div", { className: "scroll", tabIndex: 0 }, element("table", {}, element("thead", {}, row("th", headings)), body)),
  );
}

// `unseen` says that there are notices which the user has not had before their eyes.
export async function readTable() {
  const [table, asked, seen] = [given(), ++latest, shownFor];
  if (!table) {
    $("#understood").replaceChildren();
    return {};
  }
  const columns = field("columns").value.split(";").filter((setting) => setting.trim()).map((setting) => ["column", setting.trim()]);
  const query = new URLSearchParams([...columns, ["sheet", field("sheet").value.trim()]]);
  const read = await json(`/v1/factors?${query}`, { method: "POST", body: table }).catch((error) => {
    if (asked === latest) $("#understood").replaceChildren();
    if (error.message.includes("--column") || error.message.includes("--sheet")) $("#table-options").open = true;
    throw error;
  });
  const mark = JSON.stringify(read.warnings);
  if (asked === latest) {
    show(read);
    shownFor = mark;
  }
  return { factors: read.factors, warnings: read.warnings, unseen: read.warnings.length && mark !== seen ? read.warnings : null };
}

let timer;
for (const name of ["factors", "file", "columns", "sheet"]) {
  field(name).addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(() => readTable().catch((error) => $("#understood").replaceChildren(element("p", { className: "note" }, error.message))), 500);
  });
}
