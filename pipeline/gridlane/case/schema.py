"""The resolved case: typed, immutable, with every file read and every series one value an hour."""

import hashlib
import json
from typing import Annotated, Any, Literal

from pydantic import Field, PrivateAttr, StrictBool

from gridlane.case.graphs import lines_on_cycles
from gridlane.case.inputs import KINDS, History, Inputs
from gridlane.case.values import (
    Label,
    Name,
    NonNegative,
    Number,
    Positive,
    Section,
    Share,
    Whole,
)

MAX_HOURS = 744
MAX_SITES = 5_000
MAX_LINES = 20_000
MAX_LINKS = 100_000
MAX_TRIPS = 1_000_000
MAX_SETS = 100
MAX_DAYS = 10_000

# The sections that the compiled model depends on.
SYSTEM_SECTIONS = ("market", "traffic", "feeder", "microgrids")

Series = tuple[Number, ...]
NonNegativeSeries = tuple[NonNegative, ...]


class Market(Section):
    price: Series = Field(description="Day-ahead price per MWh. Its length sets the hours.")
    shortfall_premium: NonNegative = Field(0.5, description="Shortfall costs π + this × |π|.")
    surplus_discount: NonNegative = Field(0.5, description="Surplus earns π − this × |π|.")
    lost_load: Positive = Field(1000.0, description="Cost per MWh unserved or dumped.")
    sale: Literal["day-ahead", "intraday"] = Field(
        "day-ahead", description="When sales are decided; `intraday` is the paper's rule."
    )


class Uncertainty(Section):
    traffic_width: Share = Field(0.1, description="Half-width of the demand box.")
    pv_width: Share = Field(0.15, description="Half-width of the PV box.")
    gamma: NonNegative | None = Field(
        None, description="RO's budget and DRO's outermost one; by default the whole box."
    )
    confidence_sets: Whole = Field(
        5, ge=1, le=MAX_SETS, description="Number of DRO's nested sets, M0."
    )
    mean_tolerance: NonNegative = Field(0.0, description="Bound ε on each error's mean.")
    budgets: tuple[NonNegative, ...] | None = Field(
        None, max_length=MAX_SETS, description="DRO's budgets, increasing."
    )
    probabilities: tuple[Share, ...] | None = Field(
        None, description="Least probability of each of `budgets`; the last is 1."
    )

    @property
    def set_count(self) -> int:
        """The number of DRO's sets, stated or derived."""
        return len(self.budgets) if self.budgets else self.confidence_sets


class Trip(Section):
    origin: Label = Field(alias="from", description="Origin node.")
    destination: Label = Field(alias="to", description="Destination node.")
    vehicles: NonNegative = Field(description="Vehicles per hour where `profile` is 1.")


class Link(Section):
    id: Label = Field(description="Unique label.")
    tail: Label = Field(alias="from", description="Start node.")
    head: Label = Field(alias="to", description="End node.")
    capacity: Positive = Field(description="Vehicles per hour.")
    minutes: NonNegative = Field(description="Free-flow time.")
    b: NonNegative = Field(0.15, description="Delay at capacity, as a share of `minutes`.")
    power: NonNegative = Field(4.0, description="Exponent of the delay.")


class Node(Section):
    id: Label = Field(description="The node, as links name it.")
    x: Number = Field(description="Position east, in any one unit.")
    y: Number = Field(description="Position north.")


class Traffic(Section):
    value_of_time: Positive = Field(10.0, description="Cost of a vehicle-hour.")
    charge_mwh: NonNegative = Field(0.015, description="Energy per charging stop.")
    charging_share: Share = Field(1.0, description="Share of trips that stop to charge.")
    count_free_flow: StrictBool = Field(
        False, description="Whether drivers count free-flow time too."
    )
    routing: Literal["day-ahead", "intraday"] = Field(
        "day-ahead", description="Whether routes are chosen before or after the error is known."
    )
    behaviour: Literal["selfish", "system-optimal"] = Field(
        "selfish", description="Whether each driver or a planner chooses the routes."
    )
    profile: NonNegativeSeries = Field(description="Demand factor by hour; by default 1.")
    trips: tuple[Trip, ...] = Field((), max_length=MAX_TRIPS, description="Demand between nodes.")
    links: tuple[Link, ...] = Field((), max_length=MAX_LINKS, description="One-way roads.")
    no_through_nodes: tuple[Label, ...] = Field(
        (), description="Nodes where a route may start or end, but which it may not pass."
    )
    nodes: tuple[Node, ...] = Field((), description="Coordinates, used only for drawing.")


class Generator(Section):
    min_mw: NonNegative = Field(0.0, description="Least output; the unit is always on.")
    max_mw: NonNegative = Field(description="Greatest output.")
    a: NonNegative = Field(0.0, description="Cost per MW² and hour.")
    b: Number = Field(description="Cost per MWh.")
    c: Number = Field(0.0, description="Cost per hour.")


class Storage(Section):
    power_mw: NonNegative = Field(description="Limit on charging and on discharging.")
    min_mwh: NonNegative = Field(0.0, description="Lowest level.")
    max_mwh: NonNegative = Field(description="Highest level.")
    efficiency: Annotated[Positive, Field(le=1)] = Field(1.0, description="Efficiency each way.")
    cost: NonNegative = Field(0.0, description="Cost per MWh into or out of the cells.")


class FlexibleLoad(Section):
    share: Share = Field(description="Share of each hour's load that may move.")
    cost: NonNegative = Field(0.0, description="Cost per MWh moved, paid in both directions.")


class Microgrid(Section):
    name: Name = Field(description="Unique name.")
    bus: Label = Field(description="Feeder bus. Microgrids may share one.")
    station_link: Label | None = Field(None, description="The link its charging station is on.")
    exchange_mw: NonNegative = Field(description="Limit on trade with the main grid, each way.")
    load_mw: Series | None = Field(None, description="Load by hour.")
    pv_mw: NonNegativeSeries | None = Field(None, description="PV forecast by hour.")
    generator: Generator | None = Field(None, description="Dispatchable unit.")
    storage: Storage | None = Field(None, description="Battery.")
    flexible_load: FlexibleLoad | None = Field(None, description="Shiftable part of the load.")

    def has_errors(self, kind: str) -> bool:
        """Whether the site has forecast errors of this kind, "charging" or "pv"."""
        return (self.pv_mw if kind == "pv" else self.station_link) is not None


class Line(Section):
    start: Label = Field(alias="from", description="Bus; flow is positive away from it.")
    end: Label = Field(alias="to", description="Bus.")
    limit_mw: NonNegative | None = Field(None, description="Flow limit; by default none.")
    reactance: Number | None = Field(None, description="In any one unit; needed in a mesh.")


class Feeder(Section):
    lines: tuple[Line, ...] = Field((), max_length=MAX_LINES, description="Closed lines.")
    sites: tuple[Microgrid, ...] = Field(
        (),
        max_length=MAX_SITES,
        description="The feeder's own loads, generators and substation, keyed as microgrids.",
    )

    @property
    def is_meshed(self) -> bool:
        """Whether a cycle remains once parallel lines count as one."""
        pairs = {frozenset((line.start, line.end)): (line.start, line.end) for line in self.lines}
        return bool(lines_on_cycles(tuple(pairs.values())))


class Solver(Section):
    gap: Positive = Field(1e-4, lt=1, description="Target (upper − lower) / max(|upper|, 1).")
    time_limit: Positive | None = Field(None, description="Seconds per solve; by default none.")
    algorithm: Literal["auto", "recursion", "milp", "hourly", "paper"] = Field(
        "auto", description="How RO and DRO are solved."
    )


class Errors(Section):
    seed: Whole = Field(0, ge=0, description="Seed of the Gaussian model.")
    calibration_days: Whole | None = Field(
        None,
        ge=1,
        le=MAX_DAYS,
        description="Days that set DRO's probabilities and SAA's sample; by default 365, or the "
        "earlier half of a history.",
    )
    charging_deviation: NonNegative = Field(
        0.05, description="Standard deviation of the relative charging error."
    )
    pv_deviation: NonNegative = Field(
        0.075, description="Standard deviation of the relative PV error."
    )
    site_correlation: Share = Field(0.6, description="Between any two sites.")
    hour_correlation: Share = Field(0.7, description="Between consecutive hours.")
    pv: dict[str, Any] | None = Field(None, description="History files for the PV errors.")
    charging: dict[str, Any] | None = Field(
        None, description="History files for the charging errors."
    )


class Case(Section):
    """A day to schedule. Build one with `load_case`."""

    name: Name = Field(description="Name; by default the file's.")
    clock_hours: tuple[Annotated[Whole, Field(ge=0, le=23)], ...] = Field(
        description="Clock hour of each step; by default those of the price file, or 0, 1, 2 ... "
        "One is missing or repeated when the clocks change."
    )
    market: Market
    uncertainty: Uncertainty = Uncertainty()
    traffic: Traffic
    feeder: Feeder = Feeder()
    microgrids: tuple[Microgrid, ...] = Field((), max_length=MAX_SITES)
    solver: Solver = Solver()
    errors: Errors = Errors()
    _inputs: Inputs = PrivateAttr(default_factory=Inputs)

    @property
    def hours(self) -> int:
        return len(self.market.price)

    @property
    def sites(self) -> tuple[Microgrid, ...]:
        """The microgrids, then the feeder's own sites: the `microgrid` dimension of results."""
        return self.microgrids + self.feeder.sites

    @property
    def buses(self) -> tuple[Label, ...]:
        """Every bus in order of first mention: the `bus` dimension of results."""
        ends = (bus for line in self.feeder.lines for bus in (line.start, line.end))
        return tuple(dict.fromkeys((*ends, *(site.bus for site in self.sites))))

    @property
    def outermost_budget(self) -> float:
        """The budget of DRO's last set."""
        settings = self.uncertainty
        if settings.budgets:
            return settings.budgets[-1]
        if settings.gamma is not None:
            return settings.gamma
        uncertain = sum(any(map(site.has_errors, KINDS)) for site in self.feeder.sites)
        return 2.0 * (len(self.microgrids) + uncertain)

    @property
    def history(self) -> History | None:
        """The errors read from the files of ``errors.pv`` and ``errors.charging``."""
        return self._inputs.history

    @property
    def input_hashes(self) -> dict[str, str]:
        """SHA-256 of each data file that was read, by its path as written."""
        return dict(self._inputs.hashes)

    @property
    def errors_fingerprint(self) -> str:
        """A hash of all that decides the calibration and evaluation days."""
        content = (
            self.errors.model_dump(exclude={"pv", "charging"}),
            self.clock_hours,
            [[site.has_errors(kind) for site in self.sites] for kind in KINDS],
            self.history and (self.history.digest, [site.name for site in self.sites]),
        )
        return hashlib.sha256(json.dumps(content).encode()).hexdigest()

    def document(self) -> dict[str, Any]:
        """The case as JSON values, keyed as in a case file, which `load_case` takes back.

        Every file is written out in it except history, which stays a reference.
        """
        document = self.model_dump(mode="json", by_alias=True, exclude_none=True)
        if self.uncertainty.budgets is not None:
            del document["uncertainty"]["confidence_sets"]
        return document
