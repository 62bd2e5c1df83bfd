"""Sizes beyond which input is refused before anything is allocated for it."""

MAX_CHANNELS = 1024
MAX_RATE = 50_000.0
MAX_SUBSCRIBERS = 256
MAX_CLIENT_MESSAGE_BYTES = 64 * 1024
MAX_MODEL_BYTES = 256 * 1024 * 1024
MAX_MODEL_JSON_BYTES = 8 * 1024 * 1024
MAX_MODEL_STEPS = 256
MAX_WINDOW_VALUES = 4_000_000
"""Channels times samples, in one window and in a batch of them."""
MIN_MODEL_RATE = 1.0
MAX_UPSAMPLING = 16
MAX_LOADED_BYTES = 768 * 1024 * 1024
MAX_LOADED_RATIO = 100
"""A recording that is parsed whole may take the greater of those bytes and this times its size."""
