"""How the inner loops are compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit

# A plain 0 has a type of its own, for which each function that gets it is compiled once more.
ZERO: Any = np.int64(0)

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
_INNER_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}


def inner(function: Callable[..., Any]) -> Any:
    """For what only compiled code calls: leaving out Python's way in shortens the first run."""
    return njit(**_INNER_OPTIONS)(function)


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on the first call, and keep the result on disk if there is a place for it."""
    # numba notices a change to the function's own file only, not to those of the ones it calls.
    neighbours = sorted(Path(function.__code__.co_filename).parent.glob("*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in neighbours))
    function.__qualname__ += f"_{digest.hexdigest()[:12]}"
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return njit(**_OPTIONS)(function)
