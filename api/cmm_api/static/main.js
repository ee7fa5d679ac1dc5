// Shows the view that the address names.

import { showHome } from "./home.js";
import { showJob } from "./job.js";
import { $, json, report } from "./service.js";

const needsToken = (await json("/access")).token;
let leaving = new AbortController();

function route() {
  leaving.abort();
  leaving = new AbortController();
  const job = location.hash.match(/^#jobs\/(\w+)$/)?.[1];
  const view = needsToken && !sessionStorage.getItem("token") ? "sign-in" : job ? "job" : "home";
  for (const name of ["sign-in", "home", "job"]) $(`#${name}`).hidden = name !== view;
  $("#factor").close();
  if (view === "sign-in") return $("#token").focus();
  report(null);
  $(`#${view} h1`).focus();
  return job ? showJob(job, leaving.signal) : showHome(leaving.signal);
}

$("#sign-in").addEventListener("submit", async (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", $("#token").value.trim());
  await json("/v1/workers").then(route, () => {
    sessionStorage.removeItem("token");
    $("#trouble").textContent = "That token was not accepted.";
    $("#trouble").hidden = false;
  });
});
window.addEventListener("hashchange", route);
route();
