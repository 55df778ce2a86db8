"""The Sioux Falls case, set up with the public files that it names."""

import shutil
from pathlib import Path

from support import MODELS, REAL_DATA


def sioux_falls_case(folder: Path) -> Path:
    """Copy the case into `folder`, beside a link to the real data."""
    (folder / "data").symlink_to(REAL_DATA, target_is_directory=True)
    return Path(shutil.copy(MODELS / "sioux-falls.toml", folder))
