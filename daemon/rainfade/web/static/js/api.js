// Requests to the station. Addresses are relative, so the page also works under a proxy's prefix.

const TIMEOUT_MS = 330_000; // the server gives up on an analysis first

export function address(name, parameters = {}) {
  const query = String(new URLSearchParams(parameters));
  return `api/v1/${name}${query && "?"}${query}`;
}

export async function get(name, parameters, timeoutMs = TIMEOUT_MS) {
  const response = await fetch(address(name, parameters), {
    signal: AbortSignal.timeout(timeoutMs),
  });
  if (response.status === 401) location.reload(); // the token has changed: ask for it
  if (response.ok) return response.json();
  const refusal = await response.json().catch(() => ({}));
  const message = refusal.error ?? `The station answered with status ${response.status}.`;
  throw new Error(message, { cause: response.status });
}
