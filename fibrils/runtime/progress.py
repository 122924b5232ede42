"""Progress messages, through the `fibrilfem` logger."""

import logging
import time

log = logging.getLogger("fibrilfem")


class Ticker:
    """Reports on a long loop, at most once every few seconds."""

    def __init__(self, task: str, total: int, *, seconds: float = 5.0) -> None:
        self._task, self._total, self._seconds = task, total, seconds
        self._last = time.monotonic()

    def tick(self, done: int) -> None:
        """Note that `done` of the total are finished."""
        if time.monotonic() - self._last > self._seconds:
            self._last = time.monotonic()
            log.info("%s: %d of %d", self._task, done, self._total)
