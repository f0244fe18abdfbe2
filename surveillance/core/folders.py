"""Output folders that appear whole or not at all."""

import ctypes
import os
import shutil
import sys
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from filelock import FileLock, Timeout

from surveillance.core.errors import InputError, Unreachable, refusal
from surveillance.core.formatting import some

# What a file browser or a spreadsheet leaves in a folder that it has shown. None holds anybody's work.
_STRAY_NAMES = (".ds_store", "thumbs.db", "desktop.ini")
_STRAY_PREFIXES = ("~$", ".~lock.")

_AT_CWD = -100
_RENAME_EXCHANGE = 2  # RENAME_SWAP on macOS has the same value


@dataclass(frozen=True)
class Workspace:
    new: Path  # becomes the folder
    scratch: Path  # emptied before and after each run
    kept: Path  # outlives an interrupted run


@contextmanager
def exclusive(target: Path, wait: float = 0) -> Iterator[None]:
    """Keep other runs away from `target`. The lock dies with its process."""
    target.parent.mkdir(parents=True, exist_ok=True)
    path = target.with_name(f".{target.name}.lock")
    lock = FileLock(path, timeout=wait)
    try:
        lock.acquire()
    except Timeout:
        raise refusal(target, "another run is writing here", "Wait for it to end, or write elsewhere") from None
    try:
        yield
    finally:
        # Unlinked while held: filelock retries when the file it locked is gone.
        if os.name == "posix":
            path.unlink(missing_ok=True)
        lock.release()


@contextmanager
def replacing(target: Path, require_replaceable: Callable[[Path], None]) -> Iterator[Workspace]:
    """Build a folder beside `target` and put it in place in one step.

    `require_replaceable` is given any non-empty folder that is in the way, and raises to keep it.
    """
    target = target.resolve()
    require_outside_reviews(target)
    if target.exists() and not target.is_dir():
        raise refusal(target, "is a file, not a folder", "Name a folder to write to")
    if Path.cwd().is_relative_to(target) or not target.name:
        # Replacing it would leave the user's shell in a folder that no longer exists.
        raise refusal(
            target, "is or holds the current folder, so it is not overwritten", "Name a folder inside or beside it"
        )
    work = target.with_name(f".{target.name}.partial")
    space = Workspace(work / "new", work / "scratch", work / "kept")

    def require_free() -> None:
        if target.exists() and not _is_empty(target):
            require_replaceable(target)

    with exclusive(target):
        if (work / "old").exists() and not target.exists():
            (work / "old").rename(target)
        require_free()
        _remove(space.new, space.scratch, work / "old")
        for folder in (space.new, space.scratch, space.kept):
            folder.mkdir(parents=True, exist_ok=True)
        try:
            yield space
            _flush_tree(space.new)
            require_free()
            _swap(space.new, target, work / "old")
        except BaseException as error:
            _remove(space.new, space.scratch)
            is_bad_input = isinstance(error, InputError) and not isinstance(error, Unreachable)
            resumable = not is_bad_input and any(space.kept.iterdir())
            if not resumable and not (work / "old").exists():
                _remove(work)
            raise
        _remove(work)


def is_stray(path: str) -> bool:
    """True of a file that every reader overlooks, and that may be lost when its folder is replaced."""
    name = path.rpartition("/")[2].lower()
    return name in _STRAY_NAMES or name.startswith(_STRAY_PREFIXES)


def foreign_files(folder: Path, own: Collection[str], patterns: Collection[str] = ()) -> list[str]:
    """The files at any depth that are not strays, are not named in `own` and match none of `patterns`.

    Names and patterns are paths from the folder, with slashes. A link counts as a file, wherever it leads.
    """
    paths = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    names = {path.relative_to(folder).as_posix() for path in paths}.difference(own)
    return sorted(
        name for name in names if not is_stray(name) and not any(fnmatchcase(name, pattern) for pattern in patterns)
    )


def require_only(folder: Path, own: Collection[str], patterns: Collection[str] = ()) -> None:
    """Refuse to replace a folder that holds a foreign file."""
    if foreign := foreign_files(folder, own, patterns):
        raise refusal(folder, f"holds {some(foreign)}, which would be lost", "Move that out, or name another folder")


def require_outside_reviews(path: Path, *, itself: bool = False) -> None:
    """Whatever is written into a review fails its verification. With `itself`, `path` may not be a review either."""
    place = path.expanduser().resolve()
    for folder in (place, *place.parents) if itself else place.parents:
        if (folder / "manifest.json").is_file() and (folder / "verdicts.parquet").is_file():
            raise refusal(path, "is inside a review, which must stay as it was written", "Write it elsewhere")


def marked_by(marker: str, what: str) -> Callable[[Path], None]:
    """A test for `replacing` that allows only a folder which holds the file `marker`."""

    def require(folder: Path) -> None:
        if not (folder / marker).is_file():
            raise refusal(folder, f"is not empty and is not {what}", "Name a new or empty folder")

    return require


def write_whole(path: Path, content: bytes, drafts: Path | None = None) -> None:
    """Replace one file in one step. `drafts` keeps what a crash may leave out of the file's own folder."""
    draft = (drafts or path.parent) / f".{path.name}.{uuid.uuid4().hex}.tmp"
    try:
        with draft.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    flush(path.parent)


def link_or_copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def flush(path: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _is_empty(folder: Path) -> bool:
    return all(entry.is_file() and is_stray(entry.name) for entry in folder.iterdir())


def _flush_tree(folder: Path) -> None:
    for path in (*folder.rglob("*"), folder):
        flush(path)


def _remove(*folders: Path) -> None:
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)


def _swap(new: Path, target: Path, aside: Path) -> None:
    if not target.exists():
        new.rename(target)
    elif not _exchange(new, target):
        # Without an atomic exchange, a crash between these two leaves `aside`, which the next run puts back.
        target.rename(aside)
        try:
            new.rename(target)
        except BaseException:
            aside.rename(target)
            raise
    flush(target.parent)


def _exchange(first: Path, second: Path) -> bool:
    if sys.platform not in ("linux", "darwin"):
        return False
    libc = ctypes.CDLL(None)
    one, other = os.fsencode(first), os.fsencode(second)
    if hasattr(libc, "renameat2"):
        return bool(libc.renameat2(_AT_CWD, one, _AT_CWD, other, _RENAME_EXCHANGE) == 0)
    return hasattr(libc, "renamex_np") and libc.renamex_np(one, other, _RENAME_EXCHANGE) == 0
