"""`gridlane init`."""

import shlex

import click


@click.command("init")
@click.argument("path", default="case.toml")
def command(path: str) -> None:
    """Write a commented case to start from.

    PATH is by default case.toml. An existing file is never overwritten.
    """
    from gridlane.case import init_case

    written = str(init_case(path))
    click.echo(
        f"Wrote {written}. Solve it with: gridlane solve {shlex.quote(written)} --method dro"
    )
