"""Measure everything on this machine, side by side, and write results/benchmarks.json.

    python benchmarks/run.py [NAME ...]

Results of benchmarks that are not named stay in the file as they were.
"""

import importlib
import json
import os
import platform
import sys
import time
from importlib.metadata import version
from pathlib import Path

BENCHMARKS = (
    "ring12",
    "algorithm1",
    "affine_recourse",
    "wasserstein_rsome",
    "extensive_form",
    "foresight",
    "rules",
    "off_tree",
    "quarter_hours",
    "size",
    "city",
    "time_limits",
    "fan_out",
    "sweep_scaling",
    "many_points",
    "backtest",
    "assignment",
    "own_data",
    "commands",
)
LIBRARIES = ("gridlane", "highspy", "pyomo", "numba", "numpy", "distributed", "zarr")
RESULTS = Path(__file__).resolve().parents[1] / "results" / "benchmarks.json"


def machine() -> dict:
    described = Path("/proc/cpuinfo").read_text() if sys.platform == "linux" else ""
    names = [line.split(": ")[-1] for line in described.splitlines() if "model name" in line]
    return {
        "processor": names[0] if names else platform.machine(),
        "cores": os.cpu_count(),
        "python": platform.python_version(),
        "libraries": {name: version(name) for name in LIBRARIES},
    }


def main(names: list[str]) -> None:
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"unknown: {', '.join(sorted(unknown))}; choose from {', '.join(BENCHMARKS)}")
    for name in names or BENCHMARKS:
        print(f"== {name}", flush=True)
        figures = importlib.import_module(name).run()
        print(json.dumps(figures, indent=2), flush=True)
        results = json.loads(RESULTS.read_text()) if RESULTS.exists() else {}
        results[name] = {
            "date": time.strftime("%Y-%m-%d"),
            "machine": machine(),
            "figures": figures,
        }
        RESULTS.write_text(json.dumps(results, indent=2) + "\n")


if __name__ == "__main__":
    main(sys.argv[1:])
