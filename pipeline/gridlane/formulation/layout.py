"""Which sites own which decisions, and where each sits in an hour's state and error vectors."""

from dataclasses import dataclass

import numpy as np

from gridlane.arrays import Floats, Ints
from gridlane.case import Case
from gridlane.formulation.grid import Grid


@dataclass(frozen=True, eq=False)
class Layout:
    """Site numbers by role.

    The *state* is all that an hour's dispatch sees of the schedule: net demand at each bus with a
    site, then each trader's position, then each chooser's `may_buy`. The *error*, in MW, is extra
    charging at each station, then extra PV at each solar site.
    """

    site_count: int
    demand_buses: int
    traders: tuple[int, ...]
    choosers: tuple[int, ...]  # traders who must choose between buying and selling intraday
    shifters: tuple[int, ...]  # sites with storage or flexible load
    stations: tuple[int, ...]
    solar: tuple[int, ...]

    @classmethod
    def of(cls, case: Case, grid: Grid) -> "Layout":
        sites = list(enumerate(case.sites))
        traders = tuple(at for at, site in sites if site.exchange_mw > 0)
        return cls(
            site_count=len(sites),
            demand_buses=grid.site_bus_count,
            traders=traders,
            choosers=traders if case.market.sale == "intraday" else (),
            shifters=tuple(at for at, site in sites if site.storage or site.flexible_load),
            stations=tuple(at for at, site in sites if site.station_link is not None),
            solar=tuple(at for at, site in sites if site.pv_mw is not None),
        )

    @property
    def state_size(self) -> int:
        return self.demand_buses + len(self.traders) + len(self.choosers)

    @property
    def error_sites(self) -> Ints:
        return np.array(self.stations + self.solar, dtype=np.int64)

    def position_at(self, site: int) -> int:
        return self.demand_buses + self.traders.index(site)

    def may_buy_at(self, site: int) -> int:
        return self.demand_buses + len(self.traders) + self.choosers.index(site)

    def pv_error_at(self, site: int) -> int:
        return len(self.stations) + self.solar.index(site)

    def join_errors(self, charging: Floats, pv: Floats) -> Floats:
        """Error vectors from two arrays [..., site]."""
        return np.concatenate([charging[..., list(self.stations)], pv[..., list(self.solar)]], -1)

    def split_errors(self, errors: Floats) -> tuple[Floats, Floats]:
        """The charging and the PV part of error vectors, each [..., site]."""
        charging, pv = np.zeros((2, *errors.shape[:-1], self.site_count))
        charging[..., list(self.stations)] = errors[..., : len(self.stations)]
        pv[..., list(self.solar)] = errors[..., len(self.stations) :]
        return charging, pv
