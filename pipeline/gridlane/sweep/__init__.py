"""Solving one point or many, on Dask, into a cube."""

from gridlane.sweep.estimate import plan_sweep
from gridlane.sweep.run import run_sweep
from gridlane.sweep.single import solve

__all__ = ["plan_sweep", "run_sweep", "solve"]
