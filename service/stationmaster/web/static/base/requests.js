// Calls to the service. Paths are relative, so it can sit under any prefix behind a proxy.

const PATIENCE_MS = 15000;

/** A failure whose message is fit to show. */
export class RequestFailed extends Error {}

/** @param {"api/sites" | "display"} family @param {string} site @param {string} name */
export const route = (family, site, name) => `${family}/${encodeURIComponent(site)}/${name}`;

/** @param {string} path @param {Record<string, string | number>} [query] */
export function get(path, query = {}) {
  const fields = Object.entries(query).map(([name, value]) => [name, String(value)]);
  return answered(`${path}?${new URLSearchParams(fields)}`, {});
}

/** @param {string} path @param {unknown} body */
export function post(path, body) {
  const headers = { "Content-Type": "application/json" };
  return answered(path, { method: "POST", headers, body: JSON.stringify(body) });
}

/** @param {unknown} error */
export function messageOf(error) {
  if (error instanceof RequestFailed || error instanceof RangeError) return error.message;
  throw error;
}

/** @param {string} url @param {RequestInit} options @returns {Promise<any>} */
async function answered(url, options) {
  let response;
  let body;
  try {
    response = await fetch(url, { ...options, signal: AbortSignal.timeout(PATIENCE_MS) });
    body = await response.json();
  } catch {
    throw new RequestFailed("The service did not answer.");
  }
  if (response.status === 401) location.reload(); // which leads to signing in
  if (!response.ok) throw new RequestFailed(String(body.detail));
  return body;
}
