"""One post to the webhook, and what its answer means."""

import asyncio
import time
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz

import httpx

TIMEOUT = 5.0
LONGEST_WAIT = 300.0
"""Seconds. No receiver may put alarms off for longer."""
_NOT_NOW = (408, 425, 429, 502, 503, 504)


@dataclass(frozen=True)
class Answer:
    trouble: str | None = None
    status: int = 0
    wait: float = 0.0
    """Seconds that the receiver asks for before the next try."""

    @property
    def is_refusal(self) -> bool:
        return self.status // 100 == 4 and self.status not in _NOT_NOW

    @property
    def is_crash(self) -> bool:
        return self.status // 100 == 5 and self.status not in _NOT_NOW


async def post(client: httpx.AsyncClient, url: httpx.URL, body: str) -> Answer:
    """Never raises, and never takes long: the answer's own body is not even read."""
    headers = {"Content-Type": "application/json"}
    try:
        async with (
            asyncio.timeout(2 * TIMEOUT),
            client.stream("POST", url, content=body, headers=headers) as response,
        ):
            status = response.status_code
    except Exception as error:
        return Answer(f"cannot be reached ({type(error).__name__})")
    if response.is_success:
        return Answer()
    trouble = f"answers {status}"
    if status // 100 == 3:
        trouble += ", a redirect, which is not followed, so give --webhook the final address"
    return Answer(trouble, status, seconds_to_wait(response.headers.get("retry-after", "")))


def seconds_to_wait(retry_after: str) -> float:
    """The header holds seconds or a date."""
    try:
        date = parsedate_tz(retry_after)
        wait = mktime_tz(date) - time.time() if date else float(retry_after)
    except (ValueError, OverflowError):
        return 0.0
    return min(wait, LONGEST_WAIT) if wait > 0 else 0.0
