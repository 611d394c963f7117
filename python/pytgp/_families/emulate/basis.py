"""The principal components of a fit that was saved in format 1, which predicts as it did.

What they leave out is taken as noise that no two outputs share. New fits have a `Readout` instead.
Pickles name this module, so it must keep its name.
"""

from dataclasses import dataclass
from typing import Self

from pytgp._base import Document, Floats, checks
from pytgp._base.documents import shaped


@dataclass(frozen=True)
class Basis:
    #: A row for each output and a column for each component. Outputs are on the working scale.
    vectors: Floats
    #: The reverse: working outputs times this are the components' scores.
    projection: Floats
    #: For each output, the variance of what the basis misses in a run that it was not made from.
    unexplained: Floats

    def to_document(self) -> Document:
        return {name: getattr(self, name) for name in ("vectors", "projection", "unexplained")}

    @classmethod
    def from_document(cls, entry: Document, outputs: int) -> Self:
        rank = entry["vectors"].shape[-1]
        vectors, projection = (
            checks.array(name, shaped(entry[name], name, outputs, rank))
            for name in ("vectors", "projection")
        )
        unexplained = checks.numbers("unexplained", entry["unexplained"], outputs)
        return cls(vectors, projection, unexplained.clip(0))
