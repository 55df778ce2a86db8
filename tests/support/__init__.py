"""Helpers that several test modules share."""

import os
from pathlib import Path

import pytest
from click.testing import CliRunner

from gridlane.cli import main

ROOT = Path(__file__).parents[2]
MODELS = ROOT / "models"
DATA = ROOT / "tests" / "data"
REAL_DATA = Path(os.environ.get("GRIDLANE_DATA", ROOT.parent / "shared" / "data")).resolve()

needs_real_data = pytest.mark.skipif(
    not REAL_DATA.is_dir(), reason="third-party data files are not part of the project"
)


def run_cli(*arguments):
    """Run the command in this process; an unexpected exception fails the test."""
    return CliRunner().invoke(main, [str(word) for word in arguments], catch_exceptions=False)
