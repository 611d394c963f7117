"""The arguments of a design that say how a batch is sought."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from pytgp._base import checks

#: By default an `ask` scores so many candidates for each input, up to the second number, for each
#: objective.
_CANDIDATES_PER_INPUT, _MOST_CANDIDATES = 150, 600


@dataclass(frozen=True)
class Search:
    candidates: int
    separation: float | None
    density: Callable[[Any], Any] | None

    @classmethod
    def read(
        cls, candidates: Any, separation: Any, density: Any, inputs: int, objectives: int
    ) -> Self:
        checks.require(density is None or callable(density), "density", density, "be a function")
        usual = objectives * min(_CANDIDATES_PER_INPUT * inputs, _MOST_CANDIDATES)
        count = usual if candidates is None else checks.whole("candidates", candidates, 1)
        least = None if separation is None else checks.number("separation", separation)
        checks.require((least or 0) >= 0, "separation", separation, "not be negative")
        return cls(count, least, density)
