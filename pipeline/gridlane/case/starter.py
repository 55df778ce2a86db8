"""A commented case to start from."""

from importlib.resources import files
from os import PathLike, fspath, sep
from pathlib import Path

from gridlane.exceptions import InputError


def init_case(path: str | PathLike[str] = "case.toml") -> Path:
    """Write a small, commented case that solves as it is.

    Parameters
    ----------
    path
        The new file, or a folder to hold ``case.toml``: one that exists, or a path ending in /.

    Returns
    -------
    pathlib.Path
        The file written.

    Raises
    ------
    InputError
        If the file exists. Nothing is ever overwritten.
    """
    target = Path(path)
    try:
        if target.is_dir() or fspath(path).endswith(("/", sep)):
            target /= "case.toml"
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("xb") as file:
            file.write(files(__package__).joinpath("starter.toml").read_bytes())
    except FileExistsError as error:
        raise InputError(f"{error.filename}: already exists; name another file") from None
    except OSError as error:
        raise InputError(f"{target}: cannot be written ({error.strerror}); name another") from None
    return target
