"""Writes a file whole or not at all, and so that it outlasts a power cut."""

import errno
import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_DEFAULT_MODE = 0o666  # less the umask, as for any new file


@contextmanager
def replacing(path: Path, *, mode: int | None = None, sole_writer: bool = False) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is complete. Without `mode`, it keeps the old permissions.

    A `sole_writer` always uses the same draft, so that drafts left by kills do not pile up.
    """
    if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
        with path.open("wb") as file:
            yield file
        return
    path = path.resolve()
    name = f"{path.name}.draft" if sole_writer else f".{path.name}.{os.getpid()}.{threading.get_ident()}.tmp"
    draft = path.with_name(name)
    try:
        with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, mode or _DEFAULT_MODE)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if mode is None and path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    except BaseException:
        with suppress(OSError):
            draft.unlink()
        raise
    _sync_folder(path.parent)


def write_whole(path: Path, content: bytes | str, *, mode: int | None = None, sole_writer: bool = False) -> None:
    """Text is written as UTF-8, with its line ends as they are."""
    with replacing(path, mode=mode, sole_writer=sole_writer) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def _sync_folder(path: Path) -> None:
    """The new name is only on the disk once its folder is. On Windows a folder cannot be opened."""
    try:
        folder = os.open(path, os.O_RDONLY)
    except PermissionError:
        return
    try:
        os.fsync(folder)
    except OSError as error:
        if error.errno != errno.EINVAL:  # some network shares do not sync folders
            raise
    finally:
        os.close(folder)
