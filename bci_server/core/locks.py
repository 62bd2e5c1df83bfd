"""A claim on a file that the system gives up for a process that dies."""

from pathlib import Path

PROBE_PATIENCE = 0.2
"""Seconds. Whoever holds a lock for less was only asking, as we are."""


class Lock:
    """It is taken on a file beside the one claimed, and may be released by any thread."""

    def __init__(self, claimed: Path) -> None:
        from filelock import FileLock

        self.path = claimed.with_name(f"{claimed.name}.lock")
        self._lock = FileLock(self.path, thread_local=False)

    def acquire(self, patience: float) -> bool:
        """False if another holds it. Raises `OSError` if the file cannot be made."""
        try:
            if not self._lock.is_locked:
                self._lock.acquire(timeout=patience)
        except TimeoutError:
            return False
        return True

    def release(self) -> None:
        self._lock.release()

    def is_held_by_another(self) -> bool:
        """If that cannot be told, nobody holds it."""
        if self._lock.is_locked or not self.path.exists():
            return False
        try:
            return not self.acquire(PROBE_PATIENCE)
        except OSError:
            return False
        finally:
            self.release()
