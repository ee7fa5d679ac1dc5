// The form that submits a job. The server checks everything; errors go beside their fields.

import { $, element, json, report } from "./service.js";
import { readTable } from "./table.js";

const form = $("#new-job");
const field = (name) => form.elements.namedItem(name);
let models = [];

export function offerModels(offered) {
  models = offered;
  field("model").replaceChildren(...models.map(({ name }) => element("option", { value: name }, name)));
  adapt();
}

function adapt() {
  const listed = models.find(({ name }) => name === field("model").value)?.factors;
  field("factors").placeholder = listed
    ? `Leave empty for the model's own ${listed.length} factors`
    : "name,low,high\nradius,0.05,0.15";
  $("#fixed-only").hidden = field("rule").value !== "fixed";
  $("#variance-only").hidden = field("rule").value !== "variance";
  $("#tested-only").hidden = ["fixed", "variance"].includes(field("rule").value);
}

// What is no number goes as it is, so that the server can say so.
const asNumber = (text) => (text === "" ? undefined : Number.isFinite(Number(text)) ? Number(text) : text);
const number = (name) => asNumber(field(name).value.trim());
// A name with a comma in it is quoted, as in CSV.
const cells = (line) =>
  [...line.matchAll(/\s*(?:"((?:[^"]|"")*)"|([^,]+))/g)].map(([, quoted, plain]) => quoted?.replaceAll('""', '"') ?? plain.trim()).filter(Boolean);
const unlessEmpty = (list) => (list.length ? list : undefined);

function correlations() {
  const lines = field("correlations").value.split("\n").map(cells).filter((line) => line.length);
  return unlessEmpty(lines.map((line) => ({ between: line.slice(0, -1), spearman: asNumber(line.at(-1)) })));
}

function describe({ factors, warnings }) {
  const rule = field("rule").value;
  const job = { model: field("model").value, name: field("name").value.trim() || undefined, factors, rule };
  if (warnings?.length) job.reading_warnings = warnings;
  Object.assign(job, { max_runs: number("max_runs"), seed: number("seed"), stochastic: field("stochastic").checked });
  Object.assign(job, { outputs: unlessEmpty(cells(field("outputs").value)), correlations: correlations() });
  Object.assign(job, { tails: number("tails"), max_seconds: number("max_seconds"), reuse: field("reuse").value.trim() || undefined });
  if (rule === "fixed") return { ...job, rounds: number("rounds") };
  if (rule === "variance") {
    const aggregate = field("aggregate").checked || undefined;
    return { ...job, share: number("share"), beta: number("risk"), precision: number("precision"), aggregate };
  }
  const thresholds = { negligible: number("negligible"), important: number("important"), unit: field("unit").value };
  const tests = { [rule === "published" ? "main" : "total"]: thresholds, interaction: thresholds };
  return { ...job, tests, alpha: number("alpha"), beta: number("beta") };
}

async function readEarlierRuns() {
  const [table] = field("earlier_runs").files;
  if (!table || field("rule").value !== "variance") return undefined;
  const query = new URLSearchParams({ missing: field("missing").value, sheet: field("runs_sheet").value.trim() });
  return json(`/v1/parts/earlier-runs?${query}`, { method: "POST", body: table });
}

function complain(name, message) {
  const input = field(name);
  if (!input) return form.append(element("span", { className: "problem", role: "alert" }, message));
  if (input.ariaInvalid) return;
  input.closest("details")?.setAttribute("open", "");
  input.after(element("span", { className: "problem", id: `problem-${name}`, role: "alert" }, message));
  input.setAttribute("aria-describedby", `problem-${name}`);
  input.ariaInvalid = "true";
}

function fieldOf({ loc }) {
  if (loc[1] === "beta" && field("rule").value === "variance") return "risk";
  return loc[1] === "tests" ? loc[3] ?? "negligible" : loc[1] ?? "";
}

async function submit() {
  let blamed = field("file").files[0] ? "file" : "factors";
  try {
    const read = await readTable();
    if (read.unseen && !confirm(`${read.unseen.join("\n")}\n\nStart the screening?`)) return;
    blamed = "earlier_runs";
    const described = { ...describe(read), earlier_runs: await readEarlierRuns() };
    blamed = null;
    const job = await json("/v1/jobs", { method: "POST", body: JSON.stringify(described) });
    location.hash = `jobs/${job.id}`;
  } catch (error) {
    if (!error.problems?.length) return report(error);
    for (const problem of error.problems) complain(blamed ?? fieldOf(problem), problem.msg);
    form.querySelector("[aria-invalid]")?.focus();
  }
}

form.addEventListener("change", adapt);
// Of a pasted table and an uploaded one, the later counts.
field("factors").addEventListener("input", () => (field("file").value = ""));
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  report(null);
  for (const problem of form.querySelectorAll(".problem")) problem.remove();
  for (const input of form.querySelectorAll("[aria-invalid]")) input.ariaInvalid = null;
  const button = form.querySelector("button.primary");
  button.disabled = true;
  await submit();
  button.disabled = false;
});
