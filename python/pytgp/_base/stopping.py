"""Signals that stop tasks which are already running on an executor. Each can be pickled."""

import contextlib
import tempfile
import uuid
from collections.abc import Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import Any, Protocol


class StopSignal(Protocol):
    def is_set(self) -> bool:
        """Asked by a task, on its worker."""

    def set(self, running: Sequence[Future[Any]]) -> None:
        """Called by whoever submitted these tasks."""


class FileSignal:
    """For threads and processes of this machine. The file exists only while tasks are stopping."""

    def __init__(self) -> None:
        folder = Path()
        with contextlib.suppress(OSError):
            folder = Path(tempfile.gettempdir())
        self._path = folder / f"pytgp-stop-{uuid.uuid4().hex}"

    def is_set(self) -> bool:
        return self._path.exists()

    def set(self, running: Sequence[Future[Any]]) -> None:
        def tidy(_: Future[Any]) -> None:
            if all(future.done() for future in running):
                self._path.unlink(missing_ok=True)

        with contextlib.suppress(OSError):  # Then the tasks run to their end.
            self._path.touch()
            for future in running:
                future.add_done_callback(tidy)


class DaskSignal:
    """An event on the scheduler, which every worker can reach."""

    def __init__(self, client: Any) -> None:
        self._name, self._client = f"pytgp-stop-{uuid.uuid4().hex}", client

    def __getstate__(self) -> dict[str, Any]:
        return {"_name": self._name, "_client": None}  # A task uses its worker's own client.

    def is_set(self) -> bool:
        return bool(self._event().is_set())

    def set(self, running: Sequence[Future[Any]]) -> None:
        with contextlib.suppress(OSError, RuntimeError):  # The cluster may be gone.
            self._event().set()

    def _event(self) -> Any:
        from distributed import Event

        return Event(self._name, self._client)
