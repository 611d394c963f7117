"""Linear rules on a design's inputs. Their text is parsed, and never evaluated."""

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from pytgp._base import Bools, Floats, checks
from pytgp._base.names import suggestion
from pytgp._design.space import Space

Relation = Literal["<", "<=", "=="]
#: With the sign that turns each round.
_RELATIONS: dict[type, tuple[Relation, int]] = {
    ast.Lt: ("<", 1),
    ast.LtE: ("<=", 1),
    ast.Eq: ("==", 1),
    ast.GtE: ("<=", -1),
    ast.Gt: ("<", -1),
}
_RULE = 'be a linear rule such as "a + 2 * b <= 1"; give any other as a function'
#: Longer text is refused before Python's parser sees it.
_LONGEST = 10_000
#: The error of a sum in floating point, as a share of the sizes of its terms.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Linear:
    """coefficients · values, in this relation to the total."""

    coefficients: Floats
    relation: Relation
    total: float

    @property
    def is_equality(self) -> bool:
        return self.relation == "=="

    def span(self, space: Space) -> float:
        """How far its sum varies over the space."""
        return float(np.abs(self.coefficients) @ np.ptp(space.rect, axis=1)) or 1

    def holds(self, values: Floats, leeway: float = 0) -> Bools:
        """An equality may be out by the leeway."""
        excess = values @ self.coefficients - self.total
        rounding = _ROUNDING * (np.abs(values) @ np.abs(self.coefficients) + abs(self.total))
        if self.is_equality:
            return np.asarray(np.abs(excess) <= rounding + leeway)
        return np.asarray(excess <= rounding if self.relation == "<=" else excess < -rounding)

    def opposes(self, other: "Linear") -> bool:
        """Whether the two inequalities together are one equality."""
        own, theirs = (np.r_[each.coefficients, each.total] for each in (self, other))
        gap = own / np.linalg.norm(own) + theirs / np.linalg.norm(theirs)
        return self.relation == other.relation == "<=" and bool(np.abs(gap).max() < _ROUNDING)


def parse(texts: Sequence[str], space: Space) -> tuple[Linear, ...]:
    found = [rule for text in texts for rule in _Parser(text, space).rules()]
    return tuple(
        replace(each, relation="==") if any(map(each.opposes, found)) else each for each in found
    )


@dataclass(frozen=True)
class _Parser:
    """An expression becomes a vector: a coefficient for each input, and then a constant."""

    text: str
    space: Space

    def rules(self) -> list[Linear]:
        checks.require(len(self.text) <= _LONGEST, "subject_to", self.text, _RULE)
        try:
            tree = ast.parse(self._in_python().strip(), mode="eval").body
            if not isinstance(tree, ast.Compare):
                raise self._refusal()
            with np.errstate(all="ignore"):
                sides = [self._terms(each) for each in (tree.left, *tree.comparators)]
        except (SyntaxError, RecursionError, MemoryError, OverflowError):
            raise self._refusal() from None
        pairs = zip(tree.ops, pairwise(sides), strict=True)
        return [self._rule(sign, left - right) for sign, (left, right) in pairs]

    def _in_python(self) -> str:
        """An input's name may be any text, so each is replaced by one that Python can read."""
        places = {name: j for j, name in enumerate(self.space.names)}
        names = "|".join(map(re.escape, sorted(places, key=len, reverse=True)))
        pattern = rf"(?<![\w.])`?({names})`?(?!\w)"
        text = re.sub(pattern, lambda match: f"_input_{places[match[1]]}", self.text)
        text = text.replace("≤", "<=").replace("≥", ">=").replace("\0", "?")
        return re.sub(r"(?<![<>=!])=(?!=)", "==", text)

    def _rule(self, sign: ast.cmpop, terms: Floats) -> Linear:
        if type(sign) not in _RELATIONS or not np.isfinite(terms).all():
            raise self._refusal()
        checks.require(terms[:-1].any(), "subject_to", self.text, "involve an input")
        relation, side = _RELATIONS[type(sign)]
        return Linear(side * terms[:-1], relation, -side * float(terms[-1]))

    def _terms(self, node: ast.expr) -> Floats:
        match node:
            case ast.Constant(value=int(number) | float(number)):
                return np.append(np.zeros(len(self.space)), float(number))
            case ast.Name(id=name):
                return self._input(name)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign):
                return self._terms(node.operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp():
                return self._joined(self._terms(node.left), node.op, self._terms(node.right))
        raise self._refusal()

    def _joined(self, left: Floats, sign: ast.operator, right: Floats) -> Floats:
        match sign, left[:-1].any(), right[:-1].any():
            case ast.Add(), _, _:
                return left + right
            case ast.Sub(), _, _:
                return left - right
            case ast.Mult(), has_input, has_other if not (has_input and has_other):
                return np.asarray(left * right[-1] if has_input else left[-1] * right)
            case ast.Div(), _, has_input if not has_input:
                return np.asarray(left / right[-1])
        raise self._refusal()

    def _input(self, name: str) -> Floats:
        places = {f"_input_{j}": j for j in range(len(self.space))}
        if name not in places:
            raise ValueError(
                f"subject_to must name inputs; got {name!r} in {checks.shown(self.text)}; "
                + suggestion(name, self.space.names)
            )
        variable = self.space.variables[places[name]]
        is_conditional = any(each.name == variable.name for each in self.space.conditions)
        rule = f"give a rule on {variable.name!r} as a function, since it is not always a number"
        checks.require(
            not variable.is_category and not is_conditional, "subject_to", self.text, rule
        )
        return np.asarray(np.eye(len(self.space) + 1)[places[name]])

    def _refusal(self) -> ValueError:
        return checks.invalid("subject_to", self.text, _RULE)
