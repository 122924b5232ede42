"""Progress: messages through the `fibrilfem` logger, and counts for whoever draws bars."""

import logging
import time
import weakref
from collections.abc import Callable, Iterable, Iterator, Sized
from dataclasses import dataclass, field

log = logging.getLogger("fibrilfem")

# A loop updates its bar at most this often, so that a fast loop spends no time on drawing.
_REDRAW_SECONDS = 0.1
# Less than this share of a loop's work says too little about its pace to predict its end.
_LEAST_SHARE = 0.02


@dataclass(eq=False)
class Count:
    """How far a loop is. Times are those of `time.monotonic`; `end` is a forecast, if any."""

    task: str
    total: int
    start: float
    done: int = 0
    end: float | None = None


@dataclass
class Board:
    """The loops under way, outermost first, and when the whole is predicted to end."""

    changed: Callable[["Board"], None]
    counts: list[Count] = field(default_factory=list)
    end: float | None = None


boards: list[Board] = []
"""Where progress is shown. Only the command line, on a terminal, puts one here."""


def expect(seconds: float) -> None:
    """Note that the work which begins now is predicted to take `seconds`."""
    for board in boards if log.isEnabledFor(logging.INFO) else ():
        board.end = max(board.end or 0.0, time.monotonic() + seconds)
        board.changed(board)


def clock(seconds: float) -> str:
    """Return a duration as 4:05 or 1:04:05."""
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{rest:02}" if hours else f"{minutes}:{rest:02}"


class Ticker:
    """Reports on a long loop: as a bar, and in a message at most once in `seconds`.

    The work left is taken to go as the number of steps left to the `power`. With None, the steps
    are too unlike to tell the time left. A loop that is the `whole` of the work replaces the
    prediction, once its pace is known. The bar goes with the last step, or with the ticker.
    """

    def __init__(
        self,
        task: str,
        total: int,
        *,
        seconds: float = 5.0,
        power: float | None = 1.0,
        whole: bool = False,
        done: int = 0,
    ) -> None:
        self._seconds, self._power, self._whole = seconds, power, whole
        self._said = self._drawn = time.monotonic()
        self._count = Count(task, total, self._said, done)
        self._paced_from, self._drawn_done = (self._said, done), done
        if boards:
            weakref.finalize(self, _show, self._count, False)
            _show(self._count, done < total)

    def tick(self, done: int) -> None:
        """Note that `done` of the total are finished. A lower number than before starts anew."""
        now, count = time.monotonic(), self._count
        if done < count.done:
            self._paced_from = (now, done)
        count.done = done
        left = self._seconds_left(now)
        count.end = None if left is None else now + left
        # Steps may be far apart, so only those that are a small part of the bar can be skipped.
        visible = done >= count.total or done - self._drawn_done > count.total / 10
        if boards and (visible or now - self._drawn > _REDRAW_SECONDS):
            self._drawn, self._drawn_done = now, done
            for board in boards if self._whole and left is not None else ():
                board.end = None
            _show(count, done < count.total)
        if now - self._said > self._seconds:
            self._said = now
            rest = f", about {clock(left)} left" if left and left >= 1 else ""
            log.info("%s: %d of %d%s", count.task, done, count.total, rest, extra={"count": True})

    def _seconds_left(self, now: float) -> float | None:
        (since, first), count = self._paced_from, self._count
        if self._power is None or first >= count.total:
            return None
        share_left = (max(count.total - count.done, 0) / (count.total - first)) ** self._power
        if share_left == 1 or (1 - share_left < _LEAST_SHARE and now - since < self._seconds):
            return None
        return float((now - since) * share_left / (1 - share_left))


def counted[T](task: str, steps: Iterable[T], *, power: float | None = 1.0) -> Iterator[T]:
    """Yield the steps of a loop that logs each of them itself, and keep a bar for it."""
    steps = steps if isinstance(steps, Sized) else list(steps)
    ticker = Ticker(task, len(steps), seconds=float("inf"), power=power)
    for done, step in enumerate(steps, 1):
        yield step
        ticker.tick(done)


def _show(count: Count, under_way: bool) -> None:
    for board in boards:
        if under_way and count not in board.counts:
            board.counts.append(count)
        elif not under_way and count in board.counts:
            board.counts.remove(count)
        board.changed(board)
