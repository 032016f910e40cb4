// Reads the daemon's HTTP API. Paths are relative, so the page also works behind a proxy's prefix.

const TIMEOUT_MS = 10000;
const STRING_OR_NUMBER = /"(?:[^"\\]|\\.)*"|-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?/g;
const LONG_NUMBER = /^-?\d{16,}(?:\.\d+)?$/;

export class ApiError extends Error {
  constructor(status, message) {
    super(message);
    this.noSuchSketch = status === 400 || status === 404;
    this.needsToken = status === 401 || status === 403;
  }
}

export const token = {
  get: () => sessionStorage.getItem("token"),
  set: (value) => sessionStorage.setItem("token", value),
};

// A double cannot hold every 64-bit integer, so a long number is kept as the string of its digits.
function parseExactly(json) {
  const quote = (text) => (LONG_NUMBER.test(text) ? `"${text}"` : text);
  return JSON.parse(json.replace(STRING_OR_NUMBER, quote));
}

export async function get(path, parameters = {}) {
  const query = Object.entries(parameters)
    .map(([name, value]) => `${name}=${encodeURIComponent(value)}`)
    .join("&");
  const response = await fetch(`v2/${path}${query && "?"}${query}`, {
    headers: token.get() ? { Authorization: `Bearer ${token.get()}` } : {},
    cache: "no-store",
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  const body = parseExactly(await response.text());
  if (!response.ok) throw new ApiError(response.status, body.error.message);
  return body;
}
