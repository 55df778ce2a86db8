import os
import subprocess
import sys

MAIN = """
from gridlane.compiling import compiled
from factors import factor

@compiled
def scaled(value):
    return factor() * value

print(scaled(21))
"""
FACTORS = """
from gridlane.compiling import inner

@inner
def factor():
    return {}
"""


def run_with_factor(folder, factor, **variables):
    (folder / "main.py").write_text(MAIN)
    (folder / "factors.py").write_text(FACTORS.format(factor))
    command = [sys.executable, folder / "main.py"]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return int(done.stdout)


def test_code_runs_where_no_cache_can_be_written(tmp_path):
    # A file in a folder's place stops every user, even root, whom permissions would not.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    folders = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    assert run_with_factor(tmp_path, 2, **folders) == 42


def test_a_change_to_a_called_file_is_compiled_afresh(tmp_path):
    cache = tmp_path / "cache"
    assert run_with_factor(tmp_path, 2, NUMBA_CACHE_DIR=str(cache)) == 42
    assert list(cache.rglob("*.nbi"))
    assert run_with_factor(tmp_path, 10, NUMBA_CACHE_DIR=str(cache)) == 210
