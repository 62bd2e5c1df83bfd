// Routes and sockets of the server, with the token if it needs one.

const TOKEN = "bci-server token";
const PATIENCE_MS = 5000;
const DOWNLOAD_PATIENCE_MS = 3_600_000;

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }

  get needsToken() {
    return [401, 403].includes(this.status);
  }
}

export function setToken(token) {
  sessionStorage.setItem(TOKEN, token);
}

/** Keeps the token only if the server takes it. */
export async function tryToken(token) {
  await send("GET", "/v1/status", undefined, PATIENCE_MS, token);
  setToken(token);
}

// The demo prints an address with its token. It must not stay there, to be bookmarked or shown.
const given = new URL(location.href);
if (given.searchParams.has("token")) {
  setToken(given.searchParams.get("token"));
  given.searchParams.delete("token");
  history.replaceState(null, "", given);
}

export const request = async (method, path, body) =>
  (await send(method, path, body, PATIENCE_MS)).json();

/** The response itself, for a file. */
export const download = (path) => send("GET", path, undefined, DOWNLOAD_PATIENCE_MS);

async function send(method, path, body, patience, token = sessionStorage.getItem(TOKEN)) {
  const response = await fetch(path, {
    method,
    body: body && JSON.stringify(body),
    cache: "no-store",
    signal: AbortSignal.timeout(patience),
    headers: {
      ...(token && { Authorization: `Bearer ${token}` }),
      ...(body && { "Content-Type": "application/json" }),
    },
  });
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  const message = typeof detail === "string" ? detail : `The server answered ${response.status}.`;
  throw new Refusal(response.status, message);
}

/** A function to call on every frame. It reads a route now and then, one request at a time. */
export function poller(everyMs, take, fail) {
  let dueAt = 0;
  let wanted = null;
  return (path, now) => {
    wanted = path;
    if (now < dueAt) return;
    dueAt = Infinity;
    request("GET", path)
      .then((answer) => path === wanted && take(answer), fail)
      .finally(() => (dueAt = performance.now() + everyMs));
  };
}

export function openSocket(path, query = {}) {
  const token = sessionStorage.getItem(TOKEN);
  const search = new URLSearchParams({ ...query, ...(token && { token }) });
  return new WebSocket(`${location.origin.replace("http", "ws")}${path}?${search}`);
}

export function abandon(socket) {
  if (!socket) return;
  socket.onmessage = socket.onclose = null;
  socket.close();
}

export const forStation = (path, name) => `${path}?${new URLSearchParams({ station: name })}`;
