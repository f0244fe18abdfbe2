"""What the FIX kernels share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from surveillance.core.compiling import Function, compiled

Array = NDArray[Any]
Record = Any  # one element of a record array

BLANK = -(2**63)  # a number that was not given
NOWHERE = -1  # an index that points at nothing


def whole_numbers(*names: str) -> np.dtype[Any]:
    return np.dtype([(name, np.int64) for name in names])


def kernel(function: Function) -> Function:
    """A kernel makes no array, and so is spared counting references to those it is given."""
    return compiled(function, error_model="numpy", _nrt=False)


def inner(function: Function) -> Function:
    """A kernel that only kernels call."""
    return compiled(function, error_model="numpy", _nrt=False, no_cpython_wrapper=True)


def step(function: Function) -> Function:
    """A small inner kernel, compiled into its callers."""
    return compiled(function, error_model="numpy", _nrt=False, no_cpython_wrapper=True, forceinline=True)


@step
def byte_at(data: Array, at: int) -> int:
    """An unsigned index spares the test for one that counts from the end."""
    return data[np.uint64(at)]  # type: ignore[no-any-return]
