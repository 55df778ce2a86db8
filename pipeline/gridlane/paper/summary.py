"""The reproduction's tables as one Markdown page that also reads well in a terminal."""

import textwrap
from typing import Any

import pandas as pd

from gridlane.paper.published import TRADITIONAL_TRADE_MWH
from gridlane.paper.studies import PUBLISHED_GAP

TITLE = "# The paper's case study on ring12"

_SECTIONS = {
    "table_v": (
        "Table V",
        "The paper shows its prices and its load, PV and traffic curves only as pictures, or not "
        "at all. ring12 assumes its own and is not tuned to match, so the totals differ. Our cost "
        "is the objective, and the power cost is that less its road term. The published rules "
        f"decide sales and routes within the day, and are solved to a gap of {PUBLISHED_GAP:.0%}. "
        "The paper's times are from another machine and solver.",
    ),
    "dro_position": (
        "Where DRO lies between DM and RO",
        "0% is DM's cost and 100% is RO's. The least and the most follow from the proven bounds. "
        "Under the published rules a neighbour can resell at no loss what a microgrid has bought "
        "too much, which makes caution cheap.",
    ),
    "mean_tolerance": (
        "DRO as the mean constraint is loosened",
        "At our defaults. The paper's dual keeps the mean's multiplier η at 0 or above, which "
        "loosens the mean constraint; `mean_tolerance` loosens it by a stated amount. At 1 the "
        "mean is free, and only the confidence sets keep DRO below RO.",
    ),
    "traditional": (
        "The traditional case",
        "DRO when a planner chooses the routes. Its cost counts total delay in place of the "
        "drivers' potential, so it is higher even on the same routes: compare power cost and "
        f"travel cost. For this case the paper also gives {TRADITIONAL_TRADE_MWH} MWh of trade, "
        "in words that leave its direction open.",
    ),
    "price_of_anarchy": (
        "The price of anarchy",
        "Power cost plus travel cost with selfish drivers, over the same with a planner. The paper "
        "counts delay alone. Every link's time is then the same power of its flow, and at equal "
        "station prices selfish drivers take the planner's routes, so the ratio is 1 or very near "
        "it. The rows for the whole trip count free-flow time too.",
    ),
}
_COLUMNS = {
    "source": ("Source", ""),
    "time_counted": ("Time counted", ""),
    "method": ("Method", ""),
    "behaviour": ("Routes", ""),
    "status": ("Status", ""),
    "mean_tolerance": ("Mean tolerance", "g"),
    "bought_mwh": ("Bought MWh", ",.1f"),
    "sold_mwh": ("Sold MWh", ",.1f"),
    "cost": ("Cost $", ",.0f"),
    "selfish_total": ("Selfish $", ",.0f"),
    "planned_total": ("Planner $", ",.0f"),
    "gap": ("Gap", "z.3%"),
    "power_cost": ("Power $", ",.0f"),
    "travel_cost": ("Travel $", ",.0f"),
    "price_of_anarchy": ("Price of anarchy", ".4f"),
    "seconds": ("Seconds", ".1f"),
    "position": ("Position", ".1%"),
    "position_least": ("Least", ".1%"),
    "position_most": ("Most", ".1%"),
}


def summary_text(tables: dict[str, pd.DataFrame]) -> str:
    parts = [TITLE]
    for name, (title, remark) in _SECTIONS.items():
        parts += [f"## {title}", textwrap.fill(remark, 100), _markdown(tables[name])]
    return "\n\n".join(parts) + "\n"


def _markdown(table: pd.DataFrame) -> str:
    columns = []
    for name in (name for name in table if name in _COLUMNS):
        title, style = _COLUMNS[name]
        cells = [_cell(name, value, style) for value in table[name]]
        width = max(map(len, (title, *cells)))
        rule = "-" * (width - 1) + (":" if style else "-")
        pad = str.rjust if style else str.ljust
        columns.append([pad(text, width) for text in (title, rule, *cells)])
    return "\n".join(f"| {' | '.join(row)} |" for row in zip(*columns, strict=True))


def _cell(name: str, value: Any, style: str) -> str:
    if pd.isna(value):
        return ""
    return value.upper() if name == "method" else format(value, style)
