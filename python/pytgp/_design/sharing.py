"""A study's file as many processes share it. Its locks end with the process that holds them."""

import contextlib
import hashlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pytgp._base import checks
from pytgp._design.study import Settings
from pytgp._files import atomic

#: After waiting so many seconds for the file, a worker says why it is waiting.
_PATIENCE = 60
#: It looks at the lock this often, in seconds.
_POLL = 0.01


@dataclass
class SharedFile:
    #: It is absolute, so that it does not follow the working directory.
    path: Path
    #: Whether every change is written to it.
    is_followed: bool
    #: The settings that it had when it was last read or written here, and a digest of its bytes.
    base: Settings
    digest: bytes = b""

    def _lock(self, suffix: str = "") -> Any:
        from filelock import FileLock

        return FileLock(self.path.with_name(f".{self.path.name}{suffix}.lock"), thread_local=False)

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        from filelock import Timeout

        if not self.path.parent.is_dir():  # The lock would make the folder.
            raise FileNotFoundError(2, os.strerror(2), os.fspath(self.path))
        lock = self._lock()
        try:
            lock.acquire(_PATIENCE, _POLL)
        except Timeout:
            checks.warn(f"waiting for another process, which is still using {str(self.path)!r}")
            lock.acquire(poll_interval=_POLL)
        try:
            yield
        finally:
            lock.release()

    def news(self) -> bytes | None:
        """Its content, if another has changed that."""
        try:
            content = self.path.read_bytes()
        except FileNotFoundError:
            return None
        return None if hashlib.sha256(content).digest() == self.digest else content

    def note(self, settings: Settings, content: bytes) -> None:
        self.base, self.digest = settings, hashlib.sha256(content).digest()

    def write(self, settings: Settings, content: bytes) -> None:
        atomic.write_atomically(self.path, content)
        self.note(settings, content)

    # ---- Owners of pending runs ----

    @contextlib.contextmanager
    def owning(self, owner: str) -> Iterator[None]:
        """Others can see that name to be alive, until this ends or its process does."""
        lock = self._lock(f".{owner}")
        try:
            with lock:
                yield
        finally:
            _remove(lock)

    def is_alive(self, owner: str) -> bool:
        from filelock import Timeout

        lock = self._lock(f".{owner}")
        try:
            lock.acquire(blocking=False)
        except Timeout:
            return True
        lock.release()
        _remove(lock)
        return False


def _remove(lock: Any) -> None:
    with contextlib.suppress(OSError):
        Path(lock.lock_file).unlink()
