"""The default algorithm against the paper's Algorithm 1, both on one core and the same HiGHS."""

from measuring import MODELS, median_run, timed_solve

CAP = 1200  # times the default algorithm's time
LEAST_CAP_SECONDS = 300


def run() -> dict:
    return {"radial": _compare(MODELS / "radial.toml"), "ring12": _compare("ring12")}


def _compare(case: object) -> dict:
    ours = median_run([timed_solve(case, {}) for _ in range(3)])
    cap = max(CAP * ours["seconds"], LEAST_CAP_SECONDS)
    paper = timed_solve(case, {"solver.algorithm": "paper", "solver.time_limit": cap})
    return {
        "default": ours,
        "algorithm_1": paper,
        "speedup": paper["seconds"] / ours["seconds"],
        "speedup_is_lower_bound": paper["status"] != "optimal",
    }
