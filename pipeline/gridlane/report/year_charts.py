"""The figures of a backtest. Each is None for any other cube."""

import math
from collections import defaultdict
from functools import partial
from textwrap import shorten
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import DateFormatter, MonthLocator
from matplotlib.figure import Figure
from scipy.optimize import isotonic_regression

from gridlane.analysis.cube_view import counted, setting_text, span_text
from gridlane.analysis.labels import FIGURES, interval_column
from gridlane.analysis.text import number_text, plus_minus
from gridlane.report.drawing import (
    INK,
    MUTED,
    Estimate,
    caption,
    estimate_rows,
    group_thousands,
)
from gridlane.report.subject import Subject
from gridlane.report.year import SETTLED_COLOUR, Line, Year, year_of

_LABEL_HEIGHT = 0.092  # of the panel's
_LONGEST_SETTING = 52
_BUNCHED = 0.15  # of the cheapest method's saving


def cumulative_cost(subject: Subject) -> Figure | None:
    """Each line's saving so far. The costs themselves would lie on top of one another."""
    year = year_of(subject)
    if year is None:
        return None
    baseline, is_bunched = year.baseline, _is_bunched(year)
    heights = [4.1, 2.3] if is_bunched else [4.1]
    figure = Figure(figsize=(9.6, sum(heights) + 1.6))
    panels = figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    panel = panels[0]
    _plot_savings(panel, year, baseline)
    if is_bunched:
        _plot_savings(panels[1], year, year.leader)
        panels[1].set_title(f"The same against the cheapest, {year.leader.name}", weight="bold")
    if year.settled or _gaps(year):
        panels[-1].legend(
            loc="upper left", bbox_to_anchor=(-0.01, -0.2 / heights[-1]), ncols=2, fontsize=8.5
        )

    heading = f"What each method would have saved against {baseline.name}"
    if baseline.name == "DM":
        heading += ", which trusts the forecast"
    above: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
    panel.annotate(heading, (0, 1), (0, 24), size=12, weight="bold", **above)
    bill = baseline.figures.get("realised_power_total", baseline.figures["realised_total"])
    span = span_text(year.dates)
    total = f"{number_text(bill)} on {counted(len(year.dates), 'date')}"
    panel.set_title(
        f"{baseline.name}'s power cost was {total}, {span}. Higher is cheaper.",
        color=MUTED,
        size=9.5,
    )
    return caption(figure, _remarks(subject, year))


def totals(subject: Subject) -> Figure | None:
    year = year_of(subject)
    if year is None:
        return None
    lines = [line for line in year.lines if not line.is_yardstick]

    def rows(values: list[tuple[float, float]]) -> list[Estimate]:
        return [
            Estimate(line.name, line.colour, line.marker, *estimate)
            for line, estimate in zip(lines, values, strict=True)
        ]

    def figures(name: str) -> list[Estimate]:
        values = [defaultdict(lambda: np.nan, line.figures) for line in lines]
        return rows([(each[name], each[interval_column(name)]) for each in values])

    known = year.baseline.figures
    total = "realised_power_total" if "realised_power_total" in known else "realised_total"
    saved = (f"Saved against {year.baseline.name}", "currency/day")
    shown = {
        FIGURES[total][:2]: figures(total),
        saved: rows([line.saving(year.baseline) for line in lines]),
        **{
            FIGURES[name][:2]: figures(name)
            for name in ("regret_mean", "regret_cvar95")
            if name in known
        },
    }
    figure = Figure(figsize=(1.5 + 2.3 * len(shown), 1.8 + 0.42 * len(lines)))
    panels = figure.subplots(1, len(shown), sharey=True)
    for panel, ((title, units), estimates) in zip(panels, shown.items(), strict=True):
        estimate_rows(panel, estimates)
        panel.set(title=title, xlabel=units)
    panels[1].axvline(0, color=INK, linewidth=0.6, zorder=1)
    regret = ["Regret is the cost above perfect foresight's."] if "regret_mean" in known else []
    return caption(figure, regret + _remarks(subject, year))


def _remarks(subject: Subject, year: Year) -> list[str]:
    remarks = ["Each method is at the setting that turned out best."]
    if any(line.style == "--" for line in year.lines):
        remarks.append(
            "Without hindsight, each date uses the method and setting that had done best up to two "
            "days before."
        )
    if np.isfinite(year.leader.saving(year.baseline)[1]):
        remarks.append("±\N{NO-BREAK SPACE}gives a 95% interval, paired by date.")
    if subject.ranking.held:
        remarks.append(f"Held at {setting_text(subject.ranking.held)}.")
    if any(line.name.endswith("*") for line in year.lines):
        remarks.append("* Not certified on every date.")
    cells = subject.cells
    return remarks + subject.brief_notes + cells.status_note(cells["status"] != "left_out")


def _is_bunched(year: Year) -> bool:
    """Whether the two cheapest methods end too close together to be told apart by their savings."""
    methods = [line for line in year.lines if line.point is not None]
    if len(methods) < 3 or year.baseline in methods[:2]:
        return False
    first, second = (line.saving(year.baseline)[0] for line in methods[:2])
    return first - second < _BUNCHED * first


def _plot_savings(panel: Axes, year: Year, against: Line) -> None:
    view, is_main = year.savings(against), against is year.baseline
    dates = np.array(year.dates, dtype="datetime64[D]")
    dates = np.insert(dates, 0, dates[0] - 1)
    ends = {}
    for place, (line, sums) in enumerate(zip(year.lines, view.sums, strict=True)):
        if sums is None or (line.is_yardstick and not is_main):
            continue
        width = 2.2 if line is year.leader else 1.4 if line.style == "-" else 1.2
        depth = 4 if line.style == "--" else 3 - place / 100
        look: dict[str, Any] = {"color": line.colour, "linewidth": width, "zorder": depth}
        panel.plot(dates, np.insert(sums, 0, 0), line.style, **look)
        ends[line] = sums[-1]
    panel.set_xlim(dates[0], dates[-1])
    if view.close_up:
        panel.set_ylim(view.close_up)
    _mark_dates(panel, year)
    _label_ends(panel, ends, against, len(year.dates), has_details=is_main)
    _date_ticks(panel, dates)
    panel.set_ylabel("Saved so far (currency)")
    group_thousands(panel.yaxis)


def _date_ticks(panel: Axes, dates: np.ndarray) -> None:
    """Evenly spaced days, or months. Matplotlib's own choice collides at the turn of a month."""
    days = int((dates[-1] - dates[0]).astype(int))
    if days <= 120:
        panel.set_xticks(np.arange(dates[1], dates[-1] + 1, math.ceil(days / 8)))
        pattern = "%d %b"
    else:
        panel.xaxis.set_major_locator(MonthLocator(interval=days // 366 * 2 + 1))
        pattern = "%b" if days < 366 else "%b %Y"
    panel.xaxis.set_major_formatter(DateFormatter(pattern))


def _gaps(year: Year) -> list[str]:
    return [date for date in year.left_out if year.dates[0] < date < year.dates[-1]]


def _mark_dates(panel: Axes, year: Year) -> None:
    spans = np.array(year.settled, dtype="datetime64[D]").reshape(-1, 2)
    for count, span in enumerate(spans):
        name = None if count else "Real imbalance prices; assumed ones elsewhere"
        panel.axvspan(*span, color=SETTLED_COLOUR, linewidth=0, zorder=0, label=name)
    if gaps := _gaps(year):
        along_foot: dict[str, Any] = {"transform": panel.get_xaxis_transform(), "color": MUTED}
        dates = np.array(gaps, dtype="datetime64[D]")
        panel.plot(dates, [0.015] * len(gaps), "|", label="Date left out", **along_foot)


def _label_ends(
    panel: Axes, ends: dict[Line, float], against: Line, days: int, has_details: bool
) -> None:
    """Name each line beside its end, moving the names apart by as little as will do."""
    low, high = panel.get_ylim()
    lines = sorted(ends, key=ends.__getitem__, reverse=True)[::-1]  # of ties, the first on top
    heights = np.array([(ends[line] - low) / (high - low) for line in lines])
    step = min(_LABEL_HEIGHT, 1 / len(lines))
    stacked = step * np.arange(len(lines))
    spread = isotonic_regression(heights.clip(0, 1) - stacked).x
    places = spread.clip(step / 2, 1 - stacked[-1] - step / 2) + stacked
    for line, height, place in zip(lines, heights, places, strict=True):
        beyond = "↑ " if height > 1 else "↓ " if height < 0 else ""
        label = partial(
            panel.annotate, xy=(1.035, place), xycoords="axes fraction", textcoords="offset points"
        )
        amount = "" if line is against else _amount(*(days * each for each in line.saving(against)))
        name = f"{beyond}{line.name}  {amount}"
        label(name, xytext=(0, -2), color=line.colour, weight="bold", size=9)
        if has_details:
            detail = shorten(line.setting, _LONGEST_SETTING, placeholder="…")
            label(
                detail + ("; off the chart" if beyond else ""),
                xytext=(0, -12),
                color=MUTED,
                size=7.5,
            )
        if not beyond:
            leader: dict[str, Any] = {
                "transform": panel.transAxes,
                "clip_on": False,
                "color": line.colour,
            }
            panel.plot([1.004, 1.028], [height, place + 0.004], linewidth=0.6, **leader)


def _amount(total: float, spread: float) -> str:
    signed = (("+" if total > 0 else "") + number_text(total)).replace("-", "−")
    return signed + plus_minus(spread)
