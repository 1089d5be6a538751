"""Compilation with Numba, cached on disk wherever that is possible."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile `function` at its first call.

    Numba's cache notices edits to the function's own file only. After changing a function or a
    constant that another file's compiled code uses, delete the `__pycache__` folders.
    """
    try:
        return cast(Function, numba.njit(function, cache=True, error_model="numpy"))
    except RuntimeError:  # no cache folder is writable, so each process compiles for itself
        return cast(Function, numba.njit(function, error_model="numpy"))
