"""How the running solve goes about its long steps: on which threads, until when, and who is told.

None of this changes a result. So it is set once round a solve, and is no argument of the functions
whose results are remembered.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, replace
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class CutOff(Exception):
    """The cutoff has passed in a step that has no partial result. Its text is the activity."""


@dataclass(frozen=True)
class Pace:
    threads: Callable[[], int] = lambda: 1  # asked only when needed, as counting cores is slow
    cutoff: float = math.inf  # seconds since the epoch
    show: Callable[[str], None] = lambda _: None


_pace = ContextVar("pace", default=Pace())  # noqa: B039 - it is frozen


@contextmanager
def paced(**changes: Any) -> Iterator[None]:
    """Change fields of `Pace` within a block, for this thread alone."""
    token = _pace.set(replace(_pace.get(), **changes))
    try:
        yield
    finally:
        _pace.reset(token)


def report(activity: str) -> None:
    """Say what the solve is doing, in words that complete "It is ..."."""
    _pace.get().show(activity)


def cutoff() -> float:
    return _pace.get().cutoff


def check_cutoff(activity: str) -> None:
    if time.time() >= cutoff():
        raise CutOff(activity)


def map_on_threads(
    function: Callable[[_Item], _Result], items: Sequence[_Item], activity: str
) -> list[_Result]:
    """For work that mostly runs outside Python's lock. Reports how many items are done."""
    threads, results = min(_pace.get().threads(), len(items)), []
    pool = ThreadPoolExecutor(threads) if threads > 1 else None
    try:
        started = (
            [pool.submit(copy_context().run, function, item) for item in items] if pool else []
        )
        for at, item in enumerate(items):
            report(f"{activity}, {at} of {len(items)} done")
            results.append(started[at].result() if pool else function(item))
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
    return results
