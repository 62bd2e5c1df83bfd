// Routes and sockets of the server, with the token if it needs one.

const TOKEN = "bci-server token";
const PATIENCE_MS = 5000;

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export function setToken(token) {
  sessionStorage.setItem(TOKEN, token);
}

export async function request(method, path, body) {
  const token = sessionStorage.getItem(TOKEN);
  const response = await fetch(path, {
    method,
    body: body && JSON.stringify(body),
    cache: "no-store",
    signal: AbortSignal.timeout(PATIENCE_MS),
    headers: {
      ...(token && { Authorization: `Bearer ${token}` }),
      ...(body && { "Content-Type": "application/json" }),
    },
  });
  if (response.ok) return response.json();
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
