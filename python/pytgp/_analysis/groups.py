"""Finds rows that belong together, so that leaving out one of them alone would be too easy.

They may share a level of a sweep, be the time steps of one run, or be near copies of each other.
Where there are holes among the rows, they are grouped in blocks that would leave such holes.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Self, get_args

import numpy as np

from pytgp._base import Document, Floats, Ints
from pytgp._base.documents import check
from pytgp._input import Observations
from pytgp._input.points import distinct_rows

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Kind = Literal["levels", "runs", "clusters", "blocks"]

#: A sweep has a level between two others. Runs and clusters are enough for a few folds.
_LEAST_LEVELS, _LEAST_GROUPS = 3, 5
#: Groups hold at least this many distinct rows on average.
_LEAST_SIZE = 1.8
#: Only this many groupings are kept, those with the fewest groups.
_MOST_GROUPINGS = 8
#: Clusters are sought among at most this many distinct rows, each linked to so many neighbours.
_MOST_CLUSTERED, _LINKS = 10_000, 16
#: They are distinct if this share of them are still apart at so many times their own radius.
_APART_SHARE, _APART_FACTOR = 0.7, 2.5
#: Holes are sought among at least so many distinct rows, in at most so many inputs. In more, every
#: point is about as far from the rows as they are from each other.
_LEAST_FOR_HOLES, _MOST_INPUTS_FOR_HOLES = 100, 4
#: There are holes if this share of so many points between the rows are that many spacings from all.
_HOLE_SHARE, _HOLE_PROBES, _HOLE_SPACINGS = 0.05, 1000, 2.5
#: A block's middle is as deep as the points in the holes are. There are at least 4 along an input.
_BLOCK_REACHES, _WIDEST_BLOCK = 3, 0.25


@dataclass(frozen=True)
class Grouping:
    kind: Kind
    #: The columns of the model in which the groups lie apart.
    columns: tuple[int, ...]
    #: On the unit scale: how far a group typically is from the nearest other one.
    reach: float
    #: For clusters and blocks, the distance within which a point is among the rows.
    radius: float = 0.0

    @property
    def is_of_runs(self) -> bool:
        """Whether each group is what the user would count as one run."""
        return self.kind in ("runs", "clusters")

    def labels(self, unit: Floats) -> Ints:
        """Each row's group, from 0. Levels are numbered in increasing order."""
        if self.kind == "blocks":
            count = round(1 / min(_BLOCK_REACHES * self.reach, _WIDEST_BLOCK))
            cells = np.floor(unit[:, self.columns] * count).clip(0, count - 1)
            return distinct_rows(cells)[1]
        if self.kind != "clusters":
            return np.unique(unit[:, self.columns[0]], return_inverse=True)[1]
        first_rows, site_of_row = distinct_rows(unit)
        return _components(_links(unit[first_rows]), self.radius)[site_of_row]

    def in_words(self, data: Observations) -> str:
        """What one group is."""
        if self.kind == "levels":
            return f"level of {data.names[self.columns[0]]}"
        if self.kind == "blocks":
            return "block the size of the holes in the data"
        return "cluster of nearby rows" if self.kind == "clusters" else "setting with all its rows"

    @classmethod
    def from_document(cls, entry: Document, d: int) -> Self:
        found = cls(entry["kind"], tuple(entry["columns"]), entry["reach"], entry["radius"])
        is_sound = found.kind in get_args(Kind) and found.reach > 0 and found.radius >= 0
        check(is_sound and found.columns and set(found.columns) <= set(range(d)), "a grouping")
        return found


def find(data: Observations, unit: Floats) -> list[Grouping]:
    """From the one with the fewest groups."""
    sites = unit[distinct_rows(unit)[0]]
    numeric = [own.start for _, each, own in data.placed_inputs if each.kind != "category"]
    found = _by_shared_values(sites, numeric)
    if numeric and len(sites) <= _MOST_CLUSTERED and not found:
        found += _clusters(sites)
    is_spatial = len(numeric) == sites.shape[1] <= _MOST_INPUTS_FOR_HOLES
    if is_spatial and not any(each.is_of_runs for _, each in found):
        found += _blocks(sites, [each.reach for _, each in found])
    return [each for _, each in sorted(found, key=lambda pair: pair[0])][:_MOST_GROUPINGS]


def _by_shared_values(sites: Floats, numeric: list[int]) -> list[tuple[int, Grouping]]:
    """Columns that divide the rows in the same way are the settings of a run."""
    partitions: dict[bytes, tuple[Ints, list[int]]] = {}
    for j in numeric:
        _, firsts, labels = np.unique(sites[:, j], return_index=True, return_inverse=True)
        if _LEAST_LEVELS <= len(firsts) <= len(sites) / _LEAST_SIZE:
            partitions.setdefault(firsts[labels].tobytes(), (firsts, []))[1].append(j)
    found = []
    for firsts, columns in partitions.values():
        kind: Kind = "runs" if len(columns) > 1 and len(firsts) >= _LEAST_GROUPS else "levels"
        reach = _spacing(sites[firsts][:, columns])
        found.append((len(firsts), Grouping(kind, tuple(columns), reach)))
    return found


def _clusters(sites: Floats) -> list[tuple[int, Grouping]]:
    """The radius is the one beyond which the number of clusters changes least."""
    from scipy.sparse.csgraph import minimum_spanning_tree

    if len(sites) < _LEAST_SIZE * _LEAST_GROUPS:
        return []
    links = _links(sites)
    radii = np.sort(minimum_spanning_tree(links).data)
    counts, further = (
        len(sites) - np.searchsorted(radii, factor * radii, "right")
        for factor in (1, _APART_FACTOR)
    )
    are_few = (counts >= _LEAST_GROUPS) & (counts <= len(sites) / _LEAST_SIZE)
    shares = np.where(are_few, further / counts, 0)
    if shares.max(initial=0) < _APART_SHARE:
        return []
    radius = float(radii[np.argmax(shares)])
    firsts = np.unique(_components(links, radius), return_index=True)[1]
    grouping = Grouping("clusters", tuple(range(sites.shape[1])), _spacing(sites[firsts]), radius)
    return [(len(firsts), grouping)]


def _blocks(sites: Floats, steps: list[float]) -> list[tuple[int, Grouping]]:
    """`steps` are those between the levels of a sweep, whose gaps are no holes."""
    from scipy.spatial import KDTree

    if len(sites) < _LEAST_FOR_HOLES:
        return []
    random, tree = np.random.default_rng(0), KDTree(sites, balanced_tree=False)
    first, second = sites[random.integers(len(sites), size=(2, _HOLE_PROBES))]
    spacing = max([float(np.quantile(tree.query(first, [2])[0], 0.9)), *steps])
    between = first + random.random((_HOLE_PROBES, 1)) * (second - first)
    distances = np.asarray(tree.query(between)[0])
    deep = distances[distances > _HOLE_SPACINGS * spacing]
    if len(deep) < _HOLE_SHARE * _HOLE_PROBES:
        return []
    grouping = Grouping("blocks", tuple(range(sites.shape[1])), float(np.median(deep)), spacing)
    return [(int(grouping.labels(sites).max()) + 1, grouping)]


def _links(sites: Floats) -> "csr_array":
    """The distances from each site to its nearest neighbours."""
    from scipy.sparse import csr_array
    from scipy.spatial import KDTree

    count = min(_LINKS, len(sites) - 1)
    distances, near = KDTree(sites).query(sites, list(range(2, count + 2)))
    starts = np.arange(len(sites) + 1, dtype=np.int32) * count
    entries = np.ravel(distances).clip(1e-300), np.ravel(near).astype(np.int32), starts
    return csr_array(entries, shape=(len(sites), len(sites)))


def _components(links: "csr_array", radius: float) -> Ints:
    from scipy.sparse.csgraph import connected_components

    short = links.copy()
    short.data[short.data > radius] = 0
    short.eliminate_zeros()
    return np.asarray(connected_components(short, directed=False)[1], dtype=np.int64)


def _spacing(points: Floats) -> float:
    from scipy.spatial import KDTree

    some = points[:: max(len(points) // 500, 1)]
    return max(float(np.median(KDTree(points).query(some, [2])[0])), 1e-300)
