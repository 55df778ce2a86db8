"""How far `gridlane solve` overruns a time limit that falls in each phase, from the shell."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from city import chicago
from measuring import DATA, in_new_process, load_solver
from off_tree import MESH, ring12_with_tie_lines
from synthetic import radial_case

from gridlane import load_case


def run() -> dict:
    in_new_process(load_solver)
    large = radial_case(128).document()
    trials = {
        "128 microgrids, DRO": (large, "dro", (10, 40)),
        "128 microgrids, CVaR": (large, "cvar", (25,)),
        "tie lines, DRO": (ring12_with_tie_lines(), "dro", (5, 12)),
        "mesh, Wasserstein": (load_case(MESH).document(), "wasserstein", (10,)),
    }
    if DATA.is_dir():
        trials["Chicago, DRO"] = (chicago(exchange_mw=0), "dro", (5, 20, 45))
    return {
        f"{name}, {limit} s": _limited(document, method, limit)
        for name, (document, method, limits) in trials.items()
        for limit in limits
    }


def _limited(document: dict, method: str, limit: float) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.toml")
        path.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in document.items()))
        flags = ["--method", method, "--time-limit", str(limit), "--json"]
        started = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-m", "gridlane", "solve", path, *flags],
            capture_output=True,
            text=True,
        )
        overrun = time.perf_counter() - started - limit
    ending = json.loads(done.stdout) if done.stdout else {"error": done.stderr.splitlines()[-1]}
    return {"overrun_seconds": overrun} | ending


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value)
