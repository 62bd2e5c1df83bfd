"""Ways out for events other than the websocket."""
