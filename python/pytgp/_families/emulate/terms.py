"""The terms that a leaf is made of, as records. cpp/emulate/terms has the mathematics of each."""

from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

from pytgp._base import Document
from pytgp._base.documents import LoadError

_KINDS: dict[tuple[type, str], type] = {}


@dataclass(frozen=True)
class Term:
    """Its direct subclasses are the roles, and theirs are the kinds. Both are named in files."""

    kind: ClassVar[str]

    def __init_subclass__(cls, kind: str | None = None) -> None:
        if kind is not None:
            cls.kind = kind
            _KINDS[cls.__bases__[0], kind] = cls

    def to_document(self) -> Document:
        return {"kind": self.kind, **vars(self)}


Role = TypeVar("Role", bound=Term)


def read(role: type[Role], document: Document) -> Role:
    """The engine checks the fields' values when it is given the term."""
    fields: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value for name, value in document.items()
    }
    kind = fields.pop("kind")
    if (role, kind) not in _KINDS:
        raise LoadError(f"it has a {role.__name__.lower()} of the unknown kind {kind!r}")
    term: Role = _KINDS[role, kind](**fields)
    return term


@dataclass(frozen=True)
class Feature(Term):
    """One coordinate of a kernel."""

    #: The first of the model's columns that it reads.
    column: int
    log_rate: float = 0.0
    logit_weight: float = 0.0


@dataclass(frozen=True)
class Straight(Feature, kind="straight"):
    pass


@dataclass(frozen=True)
class Bent(Feature, kind="bent"):
    bend: float = 0.0


@dataclass(frozen=True)
class Category(Feature, kind="category"):
    #: Of its 0/1 columns.
    count: int = 1


class Trend(Term):
    """The columns of the mean."""


@dataclass(frozen=True)
class ConstantTrend(Trend, kind="constant"):
    pass


@dataclass(frozen=True)
class DoubtfulTrend(Trend, kind="doubtful"):
    """It adds to the variance between the groups of rows that were run, and leaves the mean."""

    #: The first of the points' columns of novelty, and for each a deviation over σ.
    column: int
    sizes: tuple[float, ...]


class Noise(Term):
    """The variance of a row about the surface."""


@dataclass(frozen=True)
class NoNoise(Noise, kind="none"):
    pass


@dataclass(frozen=True)
class ConstantNoise(Noise, kind="constant"):
    #: The log of its variance over σ².
    log_nugget: float


@dataclass(frozen=True)
class StatedNoise(Noise, kind="stated"):
    pass


@dataclass(frozen=True)
class VaryingNoise(Noise, kind="varying"):
    """The log of its variance is a parabola in each of these columns."""

    log_nugget: float
    columns: tuple[int, ...]
    slopes: tuple[float, ...]
    curves: tuple[float, ...]


@dataclass(frozen=True)
class GivenNoise(Noise, kind="given"):
    """That of a new result, where stand-ins bring variances of their own."""

    variance: float


class Outcome(Term):
    """How a result follows from its latent value."""

    def frozen(self) -> "Outcome":
        """With nothing left to learn."""
        return self


@dataclass(frozen=True)
class Untransformed(Outcome, kind="untransformed"):
    pass


@dataclass(frozen=True)
class Transformed(Outcome, kind="transformed"):
    """The power b / a of the distance from a pole, whose place follows from a."""

    a: float = 0.0
    b: float = 0.0
    learns_pole: bool = False
    learns_power: bool = False

    def frozen(self) -> Outcome:
        return Transformed(self.a, self.b)


@dataclass(frozen=True)
class Sigmoid(Outcome, kind="sigmoid"):
    """The logit between two poles. These are the logs of how far they lie beyond the data."""

    log_below: float = -2.0
    log_above: float = -2.0
    learns_poles: bool = True

    def frozen(self) -> Outcome:
        return Sigmoid(self.log_below, self.log_above, learns_poles=False)


@dataclass(frozen=True)
class Binary(Outcome, kind="binary"):
    #: The value of a result of 1.
    unit: float


@dataclass(frozen=True)
class Count(Outcome, kind="count"):
    #: The value of a count of 1.
    unit: float
    #: The variance is the mean, plus this times its square.
    dispersion: float
    #: The mean is exponential in the latent value up to this count, and linear beyond.
    knee: float


class Solver(Term):
    """How a leaf predicts. It has no bearing on the model."""


@dataclass(frozen=True)
class Dense(Solver, kind="dense"):
    #: The most that it uses.
    sites: int = 10**9


@dataclass(frozen=True)
class Local(Solver, kind="local"):
    neighbours: int


@dataclass(frozen=True)
class LowRank(Solver, kind="low rank"):
    landmarks: int
    neighbours: int = 0
