"""Writing a file so that it is replaced whole or not at all."""

import contextlib
import os
import secrets
import time
import zlib
from pathlib import Path

#: Windows refuses to replace a file while a reader or a virus scanner has it open. These are the
#: seconds that are waited after each refusal.
_PAUSES = 0.01, 0.05, 0.1, 0.2, 0.5, 1.0


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """It also clears the drafts of this file that earlier saves left when they were killed."""
    target = Path(path).resolve()
    prefix = f".{zlib.crc32(os.fsencode(target.name)):08x}-"
    draft = target.with_name(f"{prefix}{secrets.token_hex(6)}.part")
    leftovers = [draft]
    try:
        earlier = list(target.parent.glob(f"{prefix}*.part"))
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        _put_in_place(draft, target)
        leftovers += earlier
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        for each in leftovers:
            with contextlib.suppress(OSError):
                each.unlink()


def _put_in_place(draft: Path, target: Path) -> None:
    for pause in (*_PAUSES, None):
        try:
            if target.is_file():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        except PermissionError:
            if pause is None:
                raise
            time.sleep(pause)
            continue
        except FileNotFoundError:
            # Another save of this file ended meanwhile, and cleared the draft. It is the later one.
            if not target.is_file():
                raise
        return
