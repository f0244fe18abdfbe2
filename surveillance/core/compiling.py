"""Numba compilation, cached in a folder that is named after the sources.

Numba watches a kernel's own file alone, and would go on using an old copy of anything that the kernel calls.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _cache_folder(kernels: Path) -> str:
    sources = (*sorted(kernels.glob("*.py")), Path(__file__).with_name("units.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return str(user_cache_path("dealer-surveillance") / "kernels" / digest[:24])


def compiled(function: Function, **options: Any) -> Function:
    """Compiled on first use, to run without the GIL."""
    usual_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _cache_folder(Path(function.__code__.co_filename).parent)
    try:
        return cast(Function, numba.njit(nogil=True, cache=True, **options)(function))
    finally:
        numba.config.CACHE_DIR = usual_folder
