// Asking the service.

import { learnSpellings, undrawable } from "./scripts.js";

const LETTERS_A_REQUEST = 200;
const PATIENCE_MS = 20_000;
const POLL_MS = 3000;

export function address(name, parameters = {}) {
  const given = Object.entries(parameters).filter(([, value]) => value !== null && value !== undefined);
  return `api/${name}${given.length ? "?" : ""}${new URLSearchParams(given)}`;
}

export async function request(url) {
  const response = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw Object.assign(new Error(body.error ?? `HTTP status ${response.status}`), { status: response.status });
}

/** Whether the same request may succeed in a moment, as when the service was busy or could not be reached. */
export const mayPass = (error) => ![400, 404, 500].includes(error.status);

async function read(response) {
  const text = await response.text();
  for (const letters = undrawable(text); letters.length;) {
    const url = address("latin", { text: letters.splice(0, LETTERS_A_REQUEST).join("") });
    // An alert with boxes in its name is better than none.
    await request(url)
      .then((answer) => answer.json())
      .then(learnSpellings, () => {});
  }
  return JSON.parse(text);
}

export const ask = async (name, parameters) => read(await request(address(name, parameters)));

const KEPT = 150;
const answers = new Map();

/** For answers that never change under their address. The least used are forgotten, and so is a failure. */
export function askOnce(name, parameters) {
  const url = address(name, parameters);
  const answer = answers.get(url) ?? ask(name, parameters);
  answers.delete(url);
  answers.set(url, answer);
  answer.catch(() => answers.delete(url));
  if (answers.size > KEPT) answers.delete(answers.keys().next().value);
  return answer;
}

export async function askState(until) {
  const response = await request(address("state", { until }));
  return { ...(await read(response)), isArchive: response.headers.get("x-radard-mode") === "archive" };
}

/** Run `update` again and again, whatever goes wrong, and at once when a sleeping tab wakes. */
export async function keepUpdating(update, onFailure) {
  let wake;
  document.addEventListener("visibilitychange", () => wake?.());
  for (;;) {
    await update().catch(onFailure);
    await new Promise((resolve) => setTimeout((wake = resolve), POLL_MS));
  }
}
