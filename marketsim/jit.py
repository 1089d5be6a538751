"""Compilation with Numba, cached on disk wherever that is possible."""

import os
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile `function` at its first call.

    Numba's cache notices edits to the function's own file only. In a checkout, after changing a
    function or a constant that another file's compiled code uses, delete the `__pycache__` folders.
    """
    chosen = numba.config.CACHE_DIR  # Numba reads it only now, and the user's is put back
    numba.config.CACHE_DIR = _cache_folder(chosen)
    try:
        return cast(Function, numba.njit(function, cache=True, error_model="numpy"))
    except RuntimeError:  # no cache folder is writable, so each process compiles for itself
        return cast(Function, numba.njit(function, error_model="numpy"))
    finally:
        numba.config.CACHE_DIR = chosen


@cache
def _cache_folder(chosen: str) -> str:
    """For an installed copy, a folder named by its source, so that an upgrade runs no old code.

    Numba would cache beside the source. pip does not remove such files, and the folder that they
    keep in site-packages would then hide a later editable install.
    """
    package = Path(__file__).parent
    caches = os.path.expanduser(os.environ.get("XDG_CACHE_HOME") or "~/.cache")  # noqa: PTH111
    homeless = not chosen and caches.startswith("~")
    if homeless or not {"site-packages", "dist-packages"} & set(package.parts):
        return chosen
    sources = sorted([*package.glob("*.py"), *package.glob("policies/*.py")])
    digest = zlib.crc32(b"".join(source.read_bytes() for source in sources))
    return str(Path(chosen or caches, "marketsim", f"{digest:08x}"))
