"""DRO on seeded radial cases of growing size, on two workers, their start included."""

from measuring import timed_solve
from synthetic import radial_case

GAPS = ((16, 1e-4), (32, 1e-4), (32, 1e-3), (64, 1e-3), (128, 1e-3))
CAP_SECONDS = 900


def run() -> dict:
    return {
        f"{size} microgrids to {gap:g}": timed_solve(
            radial_case(size).document(), {"solver.gap": gap, "solver.time_limit": CAP_SECONDS}, 2
        )
        for size, gap in GAPS
    }
