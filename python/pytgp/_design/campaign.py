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
from pytgp._design import study_file
from pytgp._design.fits import Fits
from pytgp._design.knowledge import Knowledge
from pytgp._design.ledger import Arrays, Run
from pytgp._design.proposals import Proposer
from pytgp._design.search import Search
from pytgp._design.sharing import SharedFile
from pytgp._design.standings import Standings
from pytgp._design.study import Study
from pytgp._files import archive, atomic


@dataclass
class Campaign:
    _study: Study
    fits: Fits
    search: Search
    random: np.random.Generator
    #: The file that it saves itself to, or else the one that it was last in.
    file: SharedFile | None = None
    #: The files that it was in before that. Other copies of the study may have saved to them.
    _earlier: dict[Path, SharedFile] = field(default_factory=dict)
    #: The study as the file that it saves itself to has it.
    _saved: Study | None = None
    #: The arrays that the user has been given, and may have edited.
    _shown: Arrays | None = None
    _mutex: Any = field(default_factory=threading.RLock)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_mutex": None, "_saved": None}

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
        """An array that this leaves as it was can still be edited."""
        if self._shown is not None:
            pairs = zip(self._shown, study.ledger.arrays(), strict=True)
            self._shown = Arrays(*(old if np.array_equal(old, new) else new for old, new in pairs))
        self._study = study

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

    def knowledge(self) -> Knowledge:
        return self.standings.knowledge(self.study.region)

    def proposer(self, known: Knowledge, random: np.random.Generator) -> Proposer:
        return Proposer(
            self.study.goal, known, self.search.candidates, self.search.separation, random
        )

    def expected_gain(self) -> float:
        known = self.knowledge()
        known = replace(known, pending=known.pending[:0])
        return self.proposer(known, np.random.default_rng(self.fits.seed)).expected_gain()

    def ask(
        self, k: int, fixed: Any = None, owner: str | None = None, numbered: bool = False
    ) -> list[Run]:
        """Within `changing`."""
        study = self.study.numbered() if numbered else self.study
        known = self.standings.knowledge(study.region.fixing(fixed, study.ledger.input_names))
        unit = self.proposer(known, self.random).batch(k)
        if study.fidelity is not None:
            used = study.levels(study.ledger.points(study.ledger.runs))
            unit = study.fidelity.with_codes(unit, known, used, self.random)
        records = study.space.records(known.region.values(unit))
        runs = [
            Run(-1, each, owner=owner, ticket=number if numbered else None)
            for number, each in enumerate(records, study.ledger.next_number)
        ]
        self.study = replace(study, ledger=study.ledger.adding(runs))
        return list(self.study.ledger.runs[-k:])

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
            if file and self.study is not self._saved:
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
            if theirs.ledger.identity != self.study.ledger.identity:
                raise LoadError("it now holds another study, which is left as it is")
        self.study = self.study.merged(file.base, theirs)
        if file.is_followed:
            self.random = study_file.read_random(document)
        file.note(theirs.settings, content)

    def _push(self, file: SharedFile) -> None:
        try:
            file.write(self.study.settings, self._to_bytes())
        except OSError as error:
            error.add_note("The design has the change. Do not repeat it, but save the design.")
            raise
        self._saved = self.study

    def _to_bytes(self) -> bytes:
        if not isinstance(self.random.bit_generator, np.random.PCG64):  # Its state is two integers.
            self.random = np.random.default_rng(seeds.engine_seed(self.random))
        parts = self.study, self.fits, self.search, self.random
        return archive.to_bytes(study_file.to_document(*parts, self.followed is not None))

    def start_file(self, path: Any) -> None:
        self.file = SharedFile(Path(path).resolve(), True, self.study.settings)
        rule = "be a new file; SequentialDesign.load resumes a study"
        checks.require(not self.file.path.exists(), "save_to", str(path), rule)
        with self.file.locked():
            checks.require(not self.file.path.exists(), "save_to", str(path), rule)
            self.file.write(self.study.settings, self._to_bytes())

    def save(self, path: Any) -> None:
        """To a file that it has been in, it adds its own changes to those of others."""
        with self._mutex:
            target, settings = Path(path).resolve(), self.study.settings
            if self.file is not None:
                self._earlier[self.file.path] = self.file
            if (file := self._earlier.get(target)) is None:
                file = SharedFile(target, False, settings)
                atomic.write_atomically(path, content := self._to_bytes())
                file.note(settings, content)
            else:
                with file.locked():
                    with contextlib.suppress(*[] if file.is_followed else [LoadError]):
                        self._pull(file)
                    file.write(self.study.settings, self._to_bytes())
            self._earlier[target], self.file = file, self.followed or file

    @classmethod
    def opened(cls, document: Document, content: bytes, path: Any, again: dict[str, Any]) -> Self:
        study, fits, search = study_file.read(document, again)
        file = SharedFile(Path(path).resolve(), bool(document["saves_itself"]), study.settings)
        file.note(study.settings, content)
        return cls(study, fits, search, study_file.read_random(document), file)
