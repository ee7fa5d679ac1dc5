// The lists of jobs and workers.

import { offerModels } from "./form.js";
import { $, element, json, repeat, report } from "./service.js";

let listed = 20;
let shown = "";

function jobRow(job) {
  return element(
    "tr", {},
    element("th", { scope: "row" }, element("a", { href: `#jobs/${job.id}` }, job.name ?? job.model)),
    element("td", {}, job.rule ?? ""),
    element("td", {}, job.state),
    element("td", { className: "number" }, (job.runs.done + job.runs.failed).toLocaleString()),
    element("td", {}, new Date(job.created_at).toLocaleString([], { dateStyle: "short", timeStyle: "short" })),
  );
}

function workerLine({ id, slots, models, troubles, outdated }) {
  const waits = outdated ? ["of an earlier version: upgrade it"] : Object.values(troubles).map((why) => `waiting: ${why}`);
  return [`${id}: ${slots} slot${slots > 1 ? "s" : ""} for ${models.join(", ")}`, ...waits].join("; ");
}

async function refresh() {
  const [jobs, workers, models] = await Promise.all([
    json(`/v1/jobs?limit=${listed}`), json("/v1/workers"), shown ? null : json("/v1/models"),
  ]);
  if (models) offerModels(models.items);
  const fresh = JSON.stringify([jobs, workers]);
  if (fresh === shown) return;
  shown = fresh;
  const focused = document.activeElement.closest("#jobs a")?.hash;
  const none = element("tr", {}, element("td", { colSpan: 5 }, "None yet."));
  $("#jobs").replaceChildren(...(jobs.items.length ? jobs.items.map(jobRow) : [none]));
  if (focused) $(`#jobs a[href="${focused}"]`)?.focus();
  $("#more-jobs").hidden = jobs.next === null || listed >= 1000;
  const lines = workers.items.map(workerLine);
  if (!lines.length) lines.push("None is running. Start one with cmm worker.");
  $("#workers").replaceChildren(...lines.map((line) => element("li", {}, line)));
}

export function showHome(signal) {
  document.title = "controlled-morris";
  repeat(refresh, signal);
}

$("#more-jobs").addEventListener("click", () => {
  listed = Math.min(listed + 100, 1000);
  refresh().catch(report);
});
