"""Whether time per point and the driver's memory stay flat as a sweep of a tiny case grows."""

import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr
from timed_sweep import time_sweep

_WIDTHS = 100
TINY_CASE = {
    "market": {"price": [60, 140]},
    "microgrids": [
        {
            "name": "A",
            "bus": 1,
            "exchange_mw": 8,
            "load_mw": [3, 4],
            "pv_mw": [2, 5],
            "generator": {"max_mw": 3, "b": 100},
        }
    ],
}


def run(sizes: tuple[int, ...] = (1_000, 10_000)) -> dict:
    """RO on two workers, each point a solve of its own. Sizes are multiples of 100."""
    return {f"{points} points": _measure(points) for points in sizes}


def _measure(points: int) -> dict:
    axes = {
        "gamma": np.linspace(0.01, 1, points // _WIDTHS),
        "pv_width": np.linspace(0.01, 1, _WIDTHS),
    }
    sweep = {"case": TINY_CASE, "methods": ["ro"], "axes": axes, "evaluation": {"days": 0}}
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "cube.zarr")
        figures = time_sweep(sweep, out, workers=2)
        started = time.perf_counter()
        xr.open_zarr(out).objective.load()
        return figures | {"read_scalar_seconds": time.perf_counter() - started}
