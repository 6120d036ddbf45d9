// Asking the service.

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
  throw new Error(body.error ?? `HTTP status ${response.status}`);
}

export const ask = async (name, parameters) => (await request(address(name, parameters))).json();

export async function askState(until) {
  const response = await request(address("state", { until }));
  return { ...(await response.json()), isArchive: response.headers.get("x-radard-mode") === "archive" };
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
