// Requests to the gateway. Paths are relative, so that a proxy can put the page under a prefix.

const PATIENCE_MS = 8000;

async function ask(path, { signal, ...options }) {
  const url = new URL(`api/${path}`, location.origin + location.pathname);
  const signals = [AbortSignal.timeout(PATIENCE_MS), signal].filter(Boolean);
  const response = await fetch(url, { ...options, signal: AbortSignal.any(signals) });
  if (response.ok) return response.json();
  const { error } = await response.json().catch(() => ({ error: response.statusText }));
  throw Object.assign(new Error(error), { status: response.status });
}

export const get = (route, query, signal) => ask(`${route}?${new URLSearchParams(query)}`, { signal });

export const post = (route, body, token) =>
  ask(route, {
    method: "POST",
    headers: { Authorization: `Bearer ${token}`, "Content-Type": "application/json" },
    body: JSON.stringify(body),
  });
