"""`gridlane status`."""

from typing import Any

import click

from gridlane.cli.common import echo_json, json_option

_COUNTS = ("total", "solved", "time_limit", "failed", "pending")
_MOST_LISTED = 20


@click.command("status")
@click.argument("cube")
@json_option
def command(cube: str, as_json: bool) -> None:
    """Count a cube's solved, failed and pending points."""
    from gridlane.cube import cube_status

    status = cube_status(cube)
    if as_json:
        echo_json(status)
        return
    for name in _COUNTS:
        click.echo(f"{name:<12}{status[name]:>8,}")
    echo_problems(status["problems"])


def echo_problems(problems: list[dict[str, Any]], *, err: bool = False) -> None:
    from gridlane.cube.points import describe_point

    for problem in problems[:_MOST_LISTED]:
        where = describe_point(problem["point"])
        click.echo(f"{problem['status']} at {where}: {problem['reason']}", err=err)
    if len(problems) > _MOST_LISTED:
        more = len(problems) - _MOST_LISTED
        click.echo(f"and {more:,} more, which `gridlane status --json` lists", err=err)
    if problems:
        click.echo("`gridlane sweep --retry-failed` solves these points again.", err=err)
