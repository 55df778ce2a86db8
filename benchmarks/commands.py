"""Whole commands, from the shell's point of view. The first also compiles the kernels."""

import os
import statistics
import subprocess
import sys
import tempfile
import time


def run() -> dict:
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode

        def seconds(*arguments: str, repeats: int = 1) -> float:
            taken = []
            for _ in range(repeats):
                started = time.perf_counter()
                command = [sys.executable, "-m", "gridlane", *arguments]
                subprocess.run(
                    command, cwd=folder, env=environment, check=True, capture_output=True
                )
                taken.append(time.perf_counter() - started)
            return statistics.median(taken)

        return {
            "first_sweep_with_report": seconds("sweep", "--report", "report.html"),
            "help": seconds("--help", repeats=5),
            "check": seconds("check", repeats=5),
            "solve": seconds("solve", "--method", "dro", repeats=5),
            "reproduce": seconds("reproduce"),
        }
