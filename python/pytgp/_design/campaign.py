"""A study under way: it asks, is told, and keeps in step with its file."""

import contextlib
import io
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from pytgp._base import Document, Floats, checks, seeds
from pytgp._base.documents import LoadError
from pytgp._design import scatter, study_file
from pytgp._design.fits import Fits
from pytgp._design.knowledge import Knowledge
from pytgp._design.ledger import Arrays, Run
from pytgp._design.proposals import Proposer
from pytgp._design.region import Region
from pytgp._design.sharing import SharedFile
from pytgp._design.standings import Standings
from pytgp._design.study import Study
from pytgp._design.study_file import Search
from pytgp._files import archive, atomic

#: Two codes are compared at so many points.
_COMPARED = 100


@dataclass
class Campaign:
    _study: Study
    fits: Fits
    search: Search
    random: np.random.Generator
    #: The file that it saves itself to, or else the one that it was last in.
    file: SharedFile | None = None
    #: The arrays that the user has been given, and may have edited.
    _shown: Arrays | None = None
    _mutex: Any = field(default_factory=threading.RLock)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_mutex": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _mutex=threading.RLock())

    # ---- The study, and edits to its arrays ----

    @property
    def study(self) -> Study:
        with self._mutex:
            ledger, shown = self._study.ledger, self._shown
            if shown is not None and not all(map(np.array_equal, shown, ledger.arrays())):
                self._study = replace(self._study, ledger=ledger.holding(shown, ledger.worked))
            return self._study

    @study.setter
    def study(self, study: Study) -> None:
        self._study, self._shown = study, None

    @property
    def arrays(self) -> Arrays:
        with self._mutex:
            if self._shown is None:
                self._shown = self._study.ledger.arrays()
            return self._shown

    def edit(self, **arrays: Floats) -> None:
        """X and Z are set one after the other, so they are read together only when next needed."""
        self._shown = self.arrays._replace(**arrays)

    @property
    def unedited(self) -> Study:
        return self._study

    @property
    def standings(self) -> Standings:
        return Standings(self.study, self.fits, self.search.density)

    # ---- Proposals ----

    def knowledge(self, region: Region | None = None) -> Knowledge:
        """With several codes, it is of the dearest once there is a fit."""
        study, standings = self.study, self.standings
        region = study.region if region is None else region
        if study.fidelity is not None and standings.surrogates:
            column = study.space.names.index(study.fidelity.name)
            region = replace(region, fixed={**region.fixed, column: study.fidelity.dearest})
        return standings.knowledge(region)

    def proposer(self, known: Knowledge, random: np.random.Generator) -> Proposer:
        return Proposer(
            self.study.goal, known, self.search.candidates, self.search.separation, random
        )

    def expected_gain(self) -> float:
        known = self.knowledge()
        known = replace(known, pending=known.pending[:0])
        return self.proposer(known, np.random.default_rng(self.fits.seed)).expected_gain()

    def ask(self, k: int, fixed: Any = None, owner: str | None = None) -> list[Run]:
        """Within `changing`."""
        study = self.study
        region = study.region.fixing(fixed)
        known = self.knowledge(region)
        values = known.region.values(self.proposer(known, self.random).batch(k))
        if study.fidelity is not None:
            values = self._with_codes(values, known, region)
        records = study.space.records(values)
        ledger = study.ledger.adding(Run(-1, each, owner=owner) for each in records)
        self.study = replace(study, ledger=ledger)
        return list(ledger.runs[-k:])

    def _with_codes(self, values: Floats, known: Knowledge, region: Region) -> Floats:
        """Each run gets the code that is the best value, of those not yet run at its point."""
        study, space, fidelity = self.study, self.study.space, self.study.fidelity
        assert fidelity is not None
        column, runs = space.names.index(fidelity.name), study.ledger.points(study.ledger.runs)
        if known.surrogates:
            spread = scatter.points(known.region, _COMPARED, self.random)
            unit, spread = space.to_unit(values), spread[known.has_levels_of(spread)]
            is_known, worth = known.has_levels_of(unit), np.zeros((len(unit), len(fidelity.costs)))
            worth[:, -1] = 1
            worth[is_known] = fidelity.best_value(known.surrogates, unit[is_known], spread)
        else:
            worth = np.eye(len(fidelity.costs))[fidelity.opening(study.levels(runs), len(values))]
        if column in region.fixed:
            values[:, column] = region.fixed[column]
            return values
        known = replace(known, pending=space.to_unit(runs))
        for point, own in zip(values, worth, strict=True):
            options = np.tile(point, (len(own), 1))
            options[:, column] = np.argsort(-own, kind="stable")
            unit = space.to_unit(options)
            usable = known.new(unit[region.allows(unit)])
            point[column] = space.from_unit(usable)[0, column] if len(usable) else point[column]
        return values

    # ---- The file ----

    @property
    def followed(self) -> SharedFile | None:
        return self.file if self.file is not None and self.file.is_followed else None

    @contextlib.contextmanager
    def changing(self) -> Iterator[None]:
        """A change starts from what other workers have saved, and is then saved for them."""
        with self._mutex, contextlib.ExitStack() as locks:
            if file := self.followed:
                locks.enter_context(file.locked())
                self._pull(file)
            before, state = self.study, self.random.bit_generator.state
            try:
                yield
            except BaseException:
                self.study, self.random.bit_generator.state = before, state
                raise
            if file and self.study is not file.base:
                self._push(file)

    def refresh(self) -> None:
        with self._mutex:
            if self.file is not None:
                self._pull(self.file)

    def _pull(self, file: SharedFile) -> None:
        if (content := file.news()) is None:
            return
        with archive.reading(file.path):
            document = archive.read(io.BytesIO(content))
            theirs = study_file.read_study(document)
            is_same = document["settings"]["fit_seed"] == self.fits.seed
            if file.base is None or not is_same or theirs.space.names != self.study.space.names:
                raise LoadError("it now holds another study, which is left as it is")
        self.study = self.study.merged(file.base, theirs)
        if file.is_followed:
            self.random = study_file.read_random(document)
        file.note(theirs, content)

    def _push(self, file: SharedFile) -> None:
        try:
            file.write(self.study, self._to_bytes())
        except OSError as error:
            error.add_note("The design has the change. Do not repeat it, but save the design.")
            raise

    def _to_bytes(self) -> bytes:
        if not isinstance(self.random.bit_generator, np.random.PCG64):  # Its state is two integers.
            self.random = np.random.default_rng(seeds.engine_seed(self.random))
        parts = self.study, self.fits, self.search, self.random
        return archive.to_bytes(study_file.to_document(*parts, self.followed is not None))

    def start_file(self, path: Any) -> None:
        self.file = SharedFile(Path(path).resolve(), is_followed=True)
        rule = "be a new file; SequentialDesign.load resumes a study"
        checks.require(not self.file.path.exists(), "save_to", str(path), rule)
        with self.file.locked():
            checks.require(not self.file.path.exists(), "save_to", str(path), rule)
            self.file.write(self.study, self._to_bytes())

    def save(self, path: Any) -> None:
        """To the file that it was last in, it adds its own changes to those of others."""
        with self._mutex:
            file, target = self.file, Path(path).resolve()
            if file is not None and file.path == target:
                with file.locked():
                    with contextlib.suppress(*[] if file.is_followed else [LoadError]):
                        self._pull(file)
                    file.write(self.study, self._to_bytes())
                return
            atomic.write_atomically(path, content := self._to_bytes())
            if self.followed is None:
                self.file = SharedFile(target, is_followed=False)
                self.file.note(self.study, content)

    @classmethod
    def opened(cls, document: Document, content: bytes, path: Any, again: dict[str, Any]) -> Self:
        study, fits, search = study_file.read(document, again)
        file = SharedFile(Path(path).resolve(), bool(document["saves_itself"]))
        file.note(study, content)
        return cls(study, fits, search, study_file.read_random(document), file)
