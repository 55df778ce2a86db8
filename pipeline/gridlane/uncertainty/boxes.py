"""How far each hour's errors may go: the boxes (45)-(51)."""

from dataclasses import dataclass

import numpy as np

from gridlane.arrays import Floats
from gridlane.case import Case


@dataclass(frozen=True, eq=False)
class Boxes:
    """MW by [hour, site]; 0 at a site without a station or without PV."""

    middle_mw: Floats
    charging_deviation_mw: Floats
    pv_forecast_mw: Floats
    pv_deviation_mw: Floats


def error_boxes(case: Case) -> Boxes:
    """The forecasts of charging and PV, and the deviations that the widths allow."""
    from gridlane.traffic import station_boxes  # here, since it loads a compiler

    stations = station_boxes(case)
    forecast = np.column_stack([site.pv_mw or np.zeros(case.hours) for site in case.sites])
    return Boxes(
        stations.middle_mw, stations.deviation_mw, forecast, case.uncertainty.pv_width * forecast
    )
