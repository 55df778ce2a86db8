"""Solving one point or many, on Dask, into a cube."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridlane.sweep.backtesting import backtest
    from gridlane.sweep.estimate import plan_sweep
    from gridlane.sweep.run import run_sweep
    from gridlane.sweep.single import solve

__all__ = ["backtest", "plan_sweep", "run_sweep", "solve"]

# Each is imported on first use, since a single solve and a worker need no zarr.
_HOMES = {
    "backtest": "backtesting",
    "plan_sweep": "estimate",
    "run_sweep": "run",
    "solve": "single",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
