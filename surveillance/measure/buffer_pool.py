"""Large arrays, lent out again and again: having the system clear fresh pages costs as much as a sweep."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from surveillance.measure.kernels.records import Array

Lender = Callable[[str, int, Any], Array]  # purpose, length and dtype to an array that holds anything


def fresh(purpose: str, length: int, dtype: Any) -> Array:
    """A lender of arrays that need not be given back."""
    return np.empty(length, dtype)


class BufferPool:
    def __init__(self) -> None:
        self._free: dict[str, list[Array]] = defaultdict(list)
        self._lock = threading.Lock()

    @contextmanager
    def loan(self) -> Iterator[Lender]:
        lent: list[tuple[str, Array]] = []

        def lend(purpose: str, length: int, dtype: Any) -> Array:
            with self._lock:
                array = self._free[purpose].pop() if self._free[purpose] else None
            if array is None or len(array) < length:
                del array
                array = np.empty(length + length // 8, dtype)
            lent.append((purpose, array))
            return array[:length]

        yield lend
        # After an error they are not taken back, since a thread may still be writing to them.
        with self._lock:
            for purpose, array in lent:
                self._free[purpose].append(array)
