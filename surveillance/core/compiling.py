"""Numba compilation, cached in a folder that is named after the sources.

Numba watches a kernel's own file alone, and would go on using an old copy of anything that the kernel calls.
It writes each cache file whole and then renames it, so two processes may compile at once.
"""

import hashlib
import logging
import os
import stat
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable
from platformdirs import user_cache_path

from surveillance.core.resources import PACKAGE

Function = TypeVar("Function", bound=Callable[..., Any])

_APPLICATION = "dealer-surveillance"
_log = logging.getLogger(__name__)


def compiled(function: Function, **options: Any) -> Function:
    """Compiled on first use, to run without the GIL."""
    root = _cache_root()
    if root is None:
        return cast(Function, numba.njit(nogil=True, **options)(function))
    usual_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(root / _key(Path(function.__code__.co_filename).parent))
    try:
        return cast(Function, numba.njit(nogil=True, cache=True, **options)(function))
    finally:
        numba.config.CACHE_DIR = usual_folder


def kernel(function: Function) -> Function:
    """Compiled, with no test for division by zero."""
    return compiled(function, error_model="numpy")


def helper(function: Function) -> Function:
    """A function for kernels to call. With no wrapper for Python, it compiles in half the time."""
    return cast(Function, register_jitable(error_model="numpy")(function))


def inlined(function: Function) -> Function:
    """A helper that is compiled into each of its callers."""
    return cast(Function, register_jitable(error_model="numpy", forceinline=True)(function))


@cache
def _key(kernels: Path) -> str:
    """Of all the program's sources, since a kernel may take a constant from any, and of those beside the kernel."""
    sources = sorted({*PACKAGE.rglob("*.py"), *kernels.glob("*.py")})
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:24]


@cache
def _cache_root() -> Path | None:
    """The first folder that can be written to, if any can."""
    for folder in _cache_folders():
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def _cache_folders() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, _APPLICATION)
    yield user_cache_path(_APPLICATION) / "kernels"
    if private := _private_temporary_folder():
        yield private


def _private_temporary_folder() -> Path | None:
    """What the cache holds is run as code, so in a shared place it must be this user's and closed to all others."""
    if not hasattr(os, "getuid"):
        return None
    try:
        folder = Path(tempfile.gettempdir(), f"{_APPLICATION}-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    is_private = stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o077
    return folder if is_private else None


class _FirstCompile(event.Listener):  # type: ignore[misc]
    """Says why the program pauses. Numba raises no event for code that it loads from the cache."""

    has_spoken = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if self.has_spoken or not module.startswith("surveillance."):
            return
        self.has_spoken = True
        if root := _cache_root():
            _log.warning("Compiling for this machine, which takes some seconds. The result is kept in %s.", root)
        else:
            _log.warning("Compiling, as every run will until NUMBA_CACHE_DIR names a folder that can be written to.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _FirstCompile())
