// Routes and sockets of the server, with the token if it needs one.

const TOKEN = "bci-server token";
const PATIENCE_MS = 5000;
const DOWNLOAD_PATIENCE_MS = 60_000;

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export function setToken(token) {
  sessionStorage.setItem(TOKEN, token);
}

export const request = async (method, path, body) =>
  (await send(method, path, body, PATIENCE_MS)).json();

/** The response itself, for a file. */
export const download = (path) => send("GET", path, undefined, DOWNLOAD_PATIENCE_MS);

async function send(method, path, body, patience) {
  const token = sessionStorage.getItem(TOKEN);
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
