"""What `scan --open` holds while it runs: the reviews, one file's traces, and the report."""

import copy
import logging
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from bci_server.core.errors import BciError
from bci_server.core.files import write_atomically
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Array
from bci_server.evaluation.scan.report import Report
from bci_server.evaluation.scan.review import Review
from bci_server.evaluation.scan.traces import Traces
from bci_server.sources.scenario import open_playable

log = logging.getLogger(__name__)


class ScanSession:
    def __init__(
        self, reviews: Sequence[Review], overrides: Overrides, report: Report, path: Path | None
    ) -> None:
        """The report at `path` is written again after each change."""
        self.reviews, self._overrides, self._report, self._path = reviews, overrides, report, path
        self.lock = threading.RLock()
        """Held while a review is read or changed."""
        self.report_trouble: str | None = None
        self._is_report_stale = False
        self._writer = ThreadPoolExecutor(1)
        self._traces: tuple[Review, Traces] | None = None
        self._traces_lock = threading.Lock()

    @contextmanager
    def changing(self) -> Iterator[None]:
        with self.lock:
            yield
            if self._path and not self._is_report_stale:
                self._is_report_stale = True
                self._writer.submit(self._write_report, self._path)

    def report(self) -> str:
        with self.lock:
            # A review replaces its lists and never edits them, so these copies stand still.
            reviews = [copy.copy(review) for review in self.reviews]
        return self._report.html(reviews)

    def _write_report(self, path: Path) -> None:
        self._is_report_stale = False
        try:
            write_atomically(path, self.report().encode())
            self.report_trouble = None
        except Exception as error:  # Nobody waits for this thread, so it must speak itself.
            self.report_trouble = f"The report lacks the latest marks. {error}"
            log.error(self.report_trouble, exc_info=not isinstance(error, BciError))

    def traces(self, review: Review, start: float, end: float) -> tuple[Traces, Array]:
        with self._traces_lock:
            if not self._traces or self._traces[0] is not review:
                self._close_traces()
                self._traces = review, Traces(open_playable(review.scan.path, self._overrides))
            try:
                return self._traces[1], self._traces[1].between(start, end)
            except BciError:
                # A reader that has failed gives nothing more, which would pass for a gap.
                self._close_traces()
                raise

    def _close_traces(self) -> None:
        if self._traces:
            self._traces[1].close()
        self._traces = None

    def close(self) -> None:
        for review in self.reviews:
            if review.unsaved:
                review.save()
            if review.unsaved:
                log.error("%s They were:\n%s", review.trouble, review.label_text())
        self._writer.shutdown()
        with self._traces_lock:
            self._close_traces()
