"""Compilation with Numba, cached on disk wherever that is possible."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba would cache beside the source. pip does not remove such files, and the folder that they
# keep in site-packages would then hide a later editable install.
_INSTALLED = bool({"site-packages", "dist-packages"} & set(Path(__file__).parts))
_CACHE = os.path.expanduser(Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "marketsim"))  # noqa: PTH111


def compiled(function: Function) -> Function:
    """Compile `function` at its first call.

    Numba's cache notices edits to the function's own file only. After changing a function or a
    constant that another file's compiled code uses, delete the `__pycache__` folders.
    """
    chosen = numba.config.CACHE_DIR  # Numba reads it only now, and the user's is put back
    if _INSTALLED and not chosen and Path(_CACHE).is_absolute():
        numba.config.CACHE_DIR = _CACHE
    try:
        return cast(Function, numba.njit(function, cache=True, error_model="numpy"))
    except RuntimeError:  # no cache folder is writable, so each process compiles for itself
        return cast(Function, numba.njit(function, error_model="numpy"))
    finally:
        numba.config.CACHE_DIR = chosen
