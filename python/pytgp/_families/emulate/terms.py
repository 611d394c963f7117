"""The terms that a leaf is made of, as records. cpp/emulate/terms has the mathematics of each."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from pytgp._base import Document, Floats
from pytgp._base.documents import LoadError

_KINDS: dict[tuple[type, str], type] = {}
_LOG_RATES = (-14, 9)


@dataclass(frozen=True)
class Term:
    """Its direct subclasses are the roles. Those and their kinds are named in files."""

    kind: ClassVar[str]

    def __init_subclass__(cls, kind: str | None = None) -> None:
        if kind is not None:
            cls.kind = kind
            _KINDS[cls.__mro__[cls.__mro__.index(Term) - 1], kind] = cls

    def to_document(self) -> Document:
        return {"kind": self.kind, **vars(self)}


Role = TypeVar("Role", bound=Term)


def kinds(role: type[Term]) -> set[str]:
    return {kind for each, kind in _KINDS if each is role}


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


class Feature(Term):
    """One coordinate of a kernel."""

    log_rate: float
    logit_weight: float

    @property
    def slopes(self) -> dict[int, float]:
        """By the model's columns that it reads, about how fast it changes along each."""
        raise NotImplementedError

    def with_scales(self, **changes: Any) -> Self:
        """A log rate is kept within the engine's range."""
        least, most = _LOG_RATES
        wanted = changes.get("log_rate", self.log_rate)
        log_rate = float(min(max(wanted, least), most))
        return replace(self, **(changes | {"log_rate": log_rate}))


@dataclass(frozen=True)
class Input(Feature):
    """A feature of one of the user's columns."""

    #: The first of the model's columns that it reads.
    column: int
    log_rate: float = 0.0
    logit_weight: float = 0.0

    @property
    def slopes(self) -> dict[int, float]:
        return {self.column: 1}


@dataclass(frozen=True)
class Straight(Input, kind="straight"):
    pass


@dataclass(frozen=True)
class Bent(Input, kind="bent"):
    bend: float = 0.0


@dataclass(frozen=True)
class Category(Input, kind="category"):
    #: Of its 0/1 columns.
    count: int = 1


@dataclass(frozen=True)
class Circular(Input, kind="circular"):
    is_sine: bool = False


@dataclass(frozen=True)
class Cheaper(Feature, kind="cheaper"):
    """A cheaper code's prediction, which is a further column of the points."""

    column: int
    log_rate: float = 0.0
    logit_weight: float = 0.0
    bend: float = 0.0

    @property
    def slopes(self) -> dict[int, float]:
        return {}


@dataclass(frozen=True)
class Combination(Feature):
    """A function of a weighted sum of polynomials, which `Polynomials.of` reads."""

    products: tuple[int, ...]
    columns: tuple[int, ...]
    degrees: tuple[int, ...]
    levels_off: bool
    #: The first is the constant.
    weights: tuple[float, ...]
    tilts: tuple[float, ...] = ()
    log_rate: float = 0.0
    logit_weight: float = 0.0

    @property
    def tilted(self) -> Floats:
        """The weights, with what was learned."""
        return np.asarray(self.weights + np.array(self.tilts or 0) / np.sqrt(len(self.weights)))


@dataclass(frozen=True)
class Direction(Combination, kind="direction"):
    @property
    def slopes(self) -> dict[int, float]:
        sizes = np.abs(self.tilted[1:])[list(self.products)] * self.degrees
        return {j: float(sizes[np.equal(self.columns, j)].sum()) for j in self.columns}


class Edge(Combination):
    """The sum is 0 on a boundary."""

    @property
    def slopes(self) -> dict[int, float]:
        return dict.fromkeys(self.columns, 0)

    @property
    def width(self) -> float:
        """Over the sum's deviation."""
        return float(np.exp(getattr(self, "log_width", -np.inf)) / np.linalg.norm(self.tilted[1:]))


class Jump(Edge, kind="jump"):
    pass


@dataclass(frozen=True)
class Front(Edge, kind="front"):
    log_width: float = 0.0


@dataclass(frozen=True)
class Kink(Edge, kind="kink"):
    log_width: float = 0.0


class Trend(Term):
    """The columns of the mean."""

    def doubting(self, column: int, sizes: tuple[float, ...]) -> "Trend":
        return DoubtfulTrend(column, sizes)


@dataclass(frozen=True)
class ConstantTrend(Trend, kind="constant"):
    pass


@dataclass(frozen=True)
class DoubtfulTrend(Trend, kind="doubtful"):
    """It adds to the variance between the groups of rows that were run, and leaves the mean."""

    #: The first of the points' columns that are not inputs, and for each a deviation over σ.
    column: int = 0
    sizes: tuple[float, ...] = ()

    def doubting(self, column: int, sizes: tuple[float, ...]) -> Trend:
        return replace(self, column=column, sizes=sizes)


@dataclass(frozen=True)
class PolynomialTrend(DoubtfulTrend, kind="polynomial"):
    products: tuple[int, ...] = ()
    columns: tuple[int, ...] = ()
    degrees: tuple[int, ...] = ()
    levels_off: bool = False
    #: Of a coefficient, over σ².
    log_variance: float = 0.0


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
    #: Whether it goes on as a straight line from the very end of the data.
    is_tamed: bool = False

    def frozen(self) -> Outcome:
        return replace(self, learns_pole=False, learns_power=False)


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
