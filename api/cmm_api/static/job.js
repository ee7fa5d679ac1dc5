// A job's live page. Its body comes from the server, escaped, and is fetched only when the job has changed.

import { enhanceTables, forgetTables } from "/tables.js";
import { $, element, json, repeat, report, request } from "./service.js";

const ALLOWED = {
  pause: ["queued", "running"],
  resume: ["paused", "exhausted"],
  cancel: ["queued", "running", "paused"],
};
const body = $("#job-body");
const output = $("#outputs select");
let id, path, drawn;

function replaceBody(html) {
  const focused = document.activeElement;
  const caret = [focused.selectionStart, focused.selectionEnd];
  const { scrollLeft } = body.querySelector(".scroll.long") ?? {};
  const open = [...body.querySelectorAll("details[open]")].map((details) => details.id);
  body.innerHTML = html;
  for (const name of open) document.getElementById(name)?.setAttribute("open", "");
  enhanceTables(body);
  Object.assign(body.querySelector(".scroll.long"), { scrollLeft });
  if (focused.isConnected) return;
  const successor = buttonOf(focused.dataset.factor) ?? document.getElementById(focused.id);
  successor?.focus({ preventScroll: true });
  successor?.setSelectionRange?.(...caret);
}

const buttonOf = (name) => [...body.querySelectorAll("[data-factor]")].find((button) => button.dataset.factor === name);

async function refresh() {
  const asked = path;
  const mark = `${await json(`${path}/parts/mark`)} ${output.value}`;
  if (mark === drawn) return;
  const chosen = output.value;
  const part = await json(`${asked}/parts/job?${new URLSearchParams({ output: chosen })}`);
  if (asked !== path || chosen !== output.value) return;
  drawn = mark;
  document.title = `${part.title}: ${part.state}`;
  $("#job-title").textContent = part.title;
  if ($("#job-state").textContent !== part.state) $("#job-state").textContent = part.state;
  for (const [action, states] of Object.entries(ALLOWED)) $(`[data-action=${action}]`).hidden = !states.includes(part.state);
  if (part.out_of_time) $("[data-action=resume]").hidden = false;
  if ($("#budget").hidden) $("#budget input").value = 2 * part.max_runs;
  $("#budget").hidden = part.state !== "exhausted" || part.out_of_time;
  $("#reduced").hidden = !part.reducible;
  $("#outputs").hidden = part.outputs.length < 2;
  if (part.outputs.length > 1 && output.length !== part.outputs.length) {
    output.replaceChildren(...part.outputs.map((name) => element("option", { value: name }, name)));
  }
  replaceBody(part.html);
}

export function showJob(job, signal) {
  [id, path, drawn] = [job, `/v1/jobs/${job}`, null];
  output.replaceChildren();
  forgetTables();
  $("#job-title").textContent = $("#job-state").textContent = "";
  for (const control of document.querySelectorAll("[data-action], #budget, #outputs, #reduced")) control.hidden = true;
  body.textContent = "Loading…";
  repeat(refresh, signal);
}

async function act(action) {
  if (action === "cancel" && !confirm("Cancel this job? It cannot be resumed.")) return;
  const budget = action === "resume" && !$("#budget").hidden ? `?${new URLSearchParams({ max_runs: $("#budget input").value })}` : "";
  await request(`${path}/${action}${budget}`, { method: "POST" });
  await refresh();
  $("#job .toolbar button:not([hidden])").focus();
}

// A plain link could not carry the token.
async function download(name) {
  const url = URL.createObjectURL(await (await request(`${path}/${name}`)).blob());
  element("a", { href: url, download: `${id}-${name}` }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}

async function openFactor(name) {
  const response = await request(`${path}/parts/factor?${new URLSearchParams({ name, output: output.value })}`);
  $("#factor-body").innerHTML = await response.text();
  $("#factor-title").textContent = name;
  $("#factor").showModal();
}

$("#job").addEventListener("click", ({ target: { dataset } }) => {
  const started = dataset.action ? act(dataset.action)
    : dataset.download ? download(dataset.download)
    : dataset.factor ? openFactor(dataset.factor) : null;
  started?.then(() => report(null), report);
});
$("#factor").addEventListener("close", () => buttonOf($("#factor-title").textContent)?.focus());
output.addEventListener("change", () => refresh().catch(report));
