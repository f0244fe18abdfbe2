"""What each stage of a review took, for the log."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from surveillance.core.progress import Progress, no_progress

_log = logging.getLogger(__name__)


@contextmanager
def timed(stage: str, progress: Progress = no_progress) -> Iterator[None]:
    """`progress` is for a stage that has no finer steps of its own."""
    started = time.perf_counter()
    progress(stage, 0, 1)
    yield
    progress(stage, 1, 1)
    _log.info("%s took %.2f s", stage, time.perf_counter() - started)
