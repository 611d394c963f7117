"""Says early when a call will take a long time, and what would be faster."""

import time
from dataclasses import dataclass

from pytgp._base import checks

#: In seconds. A longer call is announced, and progress is trusted after the second of these.
LONG, _SETTLING = 600, 3
#: What one core does in a second on a large matrix, to within a factor of about three.
_OPERATIONS_PER_SECOND = 3e10


@dataclass(frozen=True)
class Cost:
    """What is known of some work before it starts."""

    #: A rough number of seconds, or 0 if only its progress can tell.
    seconds: float = 0
    faster: str = "use more cores, or ask for less"

    @classmethod
    def of_factoring(cls, times: float, rows: float, threads: int, faster: str) -> "Cost":
        """Of so many correlation matrices. Filling one costs as much as 120 more rows do."""
        operations = times * rows**2 * (rows + 120) / 3
        return cls(operations / (threads * _OPERATIONS_PER_SECOND), faster)


class Forecast:
    """Warns at most once: at the start, or as soon as the progress shows the need."""

    def __init__(self, title: str, steps: int, cost: Cost) -> None:
        self._title, self._steps, self._faster = title, steps, cost.faster
        self._done, self._has_warned = 0, False
        #: The time of the first progress, and the steps done by then.
        self._first: tuple[float, int] | None = None
        self._consider(cost.seconds)

    def advance(self, steps: int) -> None:
        """The pace is taken from the first progress on, since setting up can take long."""
        if not steps:
            return
        self._done += steps
        now = time.monotonic()
        self._first = self._first or (now, self._done)
        elapsed, done_since = now - self._first[0], self._done - self._first[1]
        if done_since and elapsed > _SETTLING:
            self._consider(elapsed * (self._steps - self._done) / done_since)

    def _consider(self, seconds: float) -> None:
        if seconds > LONG and not self._has_warned:
            self._has_warned = True
            checks.warn(
                f"{self._title} may take about {in_words(seconds)}. Ctrl-C stops it. "
                f"To be faster, {self._faster}"
            )


def in_words(seconds: float) -> str:
    for unit, size in (("years", 3.156e7), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:.0f} s"
