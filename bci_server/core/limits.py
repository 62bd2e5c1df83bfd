"""Sizes beyond which input is refused before anything is allocated for it."""

MAX_CHANNELS = 1024
MAX_RATE = 50_000.0
MAX_SUBSCRIBERS = 256
MAX_CLIENT_MESSAGE_BYTES = 64 * 1024
MAX_MODEL_BYTES = 256 * 1024 * 1024
