"""Where the tree recursion does not apply: voltage limits, and meshed feeders."""

import tempfile
import tomllib
from pathlib import Path

from measuring import DATA, NO_DATA, ROOT, sioux_falls_in, timed_solve

from gridlane import load_case

MESH = ROOT / "benchmarks" / "mesh.toml"
NARROW_MW = 1.2
TIE_LINES = ((8, 21), (9, 15), (12, 22), (18, 33), (25, 29))
SAMPLE_DAYS = 60


def run() -> dict:
    lines = tomllib.loads(MESH.read_text())["feeder"]["lines"]
    # All but the two lines next to the substation, so that limits bind inside the mesh.
    narrow = lines[:2] + [line | {"limit_mw": NARROW_MW} for line in lines[2:]]
    return {
        "sioux_falls_with_voltage_limits": _sioux_falls() if DATA.is_dir() else NO_DATA,
        "mesh": timed_solve(MESH, {}),
        "mesh_with_narrow_lines": timed_solve(MESH, {"feeder.lines": narrow}),
        "tie_lines": timed_solve(ring12_with_tie_lines(), {}),
        "tie_lines_on_two_workers": timed_solve(ring12_with_tie_lines(), {}, 2),
    }


def ring12_with_tie_lines() -> dict:
    """The 33-bus feeder's five tie lines closed, with equal limits and reactances throughout."""
    document = load_case("ring12").document()
    lines = document["feeder"]["lines"]
    lines += [lines[0] | {"from": start, "to": end} for start, end in TIE_LINES]
    document["feeder"]["lines"] = [line | {"reactance": 1} for line in lines]
    return document


def _sioux_falls() -> dict:
    with tempfile.TemporaryDirectory() as folder:
        case = sioux_falls_in(Path(folder))
        days = {"errors.calibration_days": SAMPLE_DAYS}
        return {method: timed_solve(case, {}, 1, method) for method in ("dm", "ro", "dro")} | {
            method: timed_solve(case, days, 1, method) for method in ("saa", "cvar", "wasserstein")
        }
