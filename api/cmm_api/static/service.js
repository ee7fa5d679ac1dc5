// Requests to the service, and a loop that repeats one while its view is open.

export class Refusal extends Error {
  constructor(status, detail) {
    super(Array.isArray(detail) ? detail.map((problem) => problem.msg).join("; ") : detail);
    this.status = status;
    this.problems = Array.isArray(detail) ? detail : [];
  }
}

export const $ = (selector) => document.querySelector(selector);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export async function request(path, options = {}) {
  const token = sessionStorage.getItem("token");
  const response = await fetch(path, { ...options, headers: token ? { Authorization: `Bearer ${token}` } : {} });
  if (response.ok) return response;
  if (response.status === 401) {
    sessionStorage.removeItem("token");
    window.dispatchEvent(new Event("hashchange"));
  }
  const body = await response.json().catch(() => ({ detail: response.statusText }));
  throw new Refusal(response.status, body.detail);
}

export const json = async (path, options) => (await request(path, options)).json();

export function report(error) {
  $("#trouble").hidden = !error;
  if (error) $("#trouble").textContent = error instanceof Refusal ? error.message : "The service does not answer.";
}

export async function repeat(refresh, signal) {
  let failing = false;
  while (!signal.aborted) {
    const began = performance.now();
    try {
      if (!document.hidden) await refresh();
      if (failing) report(null);
      failing = false;
    } catch (error) {
      if (signal.aborted) return;
      report(error);
      if (error.status === 404) return;
      failing = true;
    }
    // A page that is slow to draw is drawn less often, so that watching does not slow the job.
    await new Promise((resolve) => setTimeout(resolve, Math.min(Math.max(1000, 2 * (performance.now() - began)), 8000)));
  }
}
