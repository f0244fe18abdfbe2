"""Numba compilation, with a cache that can be trusted and is quick to load.

This leans on Numba's internals, so pyproject.toml holds it to one minor version.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _sources_digest(folder: Path) -> str:
    """Of a package's modules and those beside the package, which hold constants such as the units."""
    paths = sorted((*folder.glob("*.py"), *folder.parent.glob("*.py")))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


class _Cache(FunctionCache):  # type: ignore[misc]
    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """Numba watches a kernel's own file alone, and would go on using an old copy of what the kernel calls."""
        return super()._index_key(signature, codegen), _sources_digest(Path(self._py_func.__code__.co_filename).parent)

    def _lock(self) -> FileLock:
        """Two processes that save at once can leave an index that names the other's code."""
        return FileLock(Path(self.cache_path, "kernels.lock"))

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first load its whole compiler, of which compiled code needs only the allocator."""
        rtsys.initialize(context)
        with suppress(OSError), self._lock():
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError), self._lock():
            super().save_overload(signature, compiled)


def compiled(function: Function, **options: Any) -> Function:
    """Compiled on first use, to run without the GIL."""
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **options)(function)
    with suppress(RuntimeError):  # with no folder to write to, each process compiles for itself
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)
