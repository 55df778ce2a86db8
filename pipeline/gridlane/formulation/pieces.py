"""The ways to supply or absorb power within an hour, for the Pyomo model and the kernels alike."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
from scipy import sparse

from gridlane.arrays import Bools, Floats, Ints
from gridlane.case import Case
from gridlane.case.schema import Generator
from gridlane.formulation.grid import Grid
from gridlane.formulation.layout import Layout

# A generator's cost is understated by at most this share of its cost at full output.
GENERATOR_TOLERANCE = 2.5e-5


class Kind(IntEnum):
    """Among pieces of equal cost, power comes from the earliest kind: selling less comes first."""

    SURPLUS = 0
    SALE = 1
    PV = 2
    GENERATOR = 3
    SHORTFALL = 4


@dataclass
class _Piece:
    kind: Kind
    cost: Floats | float
    capacity: Floats | float
    by_state: dict[int, float] = field(default_factory=dict)
    by_error: dict[int, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Pieces:
    """Piece k moves up to capacity[hour, k] + by_state[k]·state + by_error[k]·error MW.

    With direction +1 it supplies its bus at `cost`; with −1 it absorbs power and earns `cost`.
    """

    kind: Ints
    site: Ints
    bus: Ints
    direction: Floats
    cost: Floats  # [hour, piece]
    capacity: Floats  # [hour, piece]
    by_state: sparse.csr_array
    by_error: sparse.csr_array

    @property
    def is_trade(self) -> Bools:
        return np.isin(self.kind, (Kind.SHORTFALL, Kind.SURPLUS, Kind.SALE))

    @cached_property
    def transposed(self) -> tuple[sparse.csc_array, sparse.csc_array]:
        return self.by_state.T, self.by_error.T

    def of_hours(self, hours: slice) -> "Pieces":
        return replace(self, cost=self.cost[hours], capacity=self.capacity[hours])


def describe_pieces(case: Case, grid: Grid, layout: Layout) -> Pieces:
    owned = [(at, piece) for at in range(len(case.sites)) for piece in _of_site(case, layout, at)]
    site = np.array([at for at, _ in owned], dtype=np.int64)
    kind = np.array([piece.kind for _, piece in owned], dtype=np.int64)
    cost, capacity = np.zeros((2, case.hours, len(owned)))
    by_state = sparse.dok_array((len(owned), layout.state_size))
    by_error = sparse.dok_array((len(owned), len(layout.error_sites)))
    for row, (_, piece) in enumerate(owned):
        cost[:, row], capacity[:, row] = piece.cost, piece.capacity
        for matrix, terms in ((by_state, piece.by_state), (by_error, piece.by_error)):
            for column, coefficient in terms.items():
                matrix[row, column] = coefficient
    direction = np.where(np.isin(kind, (Kind.SURPLUS, Kind.SALE)), -1.0, 1.0)
    bus = grid.site_bus[site]
    return Pieces(kind, site, bus, direction, cost, capacity, by_state.tocsr(), by_error.tocsr())


def _of_site(case: Case, layout: Layout, at: int) -> Iterator[_Piece]:
    site, market = case.sites[at], case.market
    if site.generator:  # (20), (21)
        for cost, capacity in generator_segments(site.generator):
            yield _Piece(Kind.GENERATOR, cost, capacity)
    if site.pv_mw is not None:  # (50)
        yield _Piece(Kind.PV, 0.0, np.array(site.pv_mw), by_error={layout.pv_error_at(at): 1})
    if at not in layout.traders:
        return
    price, limit, position = np.array(market.price), site.exchange_mw, layout.position_at(at)
    shortfall_price = price + market.shortfall_premium * np.abs(price)
    surplus_price = price - market.surplus_discount * np.abs(price)
    yield _Piece(Kind.SHORTFALL, shortfall_price, limit, {position: -1})
    if at in layout.choosers:
        may_buy = layout.may_buy_at(at)
        yield _Piece(Kind.SALE, price, limit, {may_buy: -limit})  # (19)
        yield _Piece(Kind.SURPLUS, surplus_price, 0.0, {position: 1, may_buy: limit})
    else:
        yield _Piece(Kind.SURPLUS, surplus_price, limit, {position: 1})


def generator_segments(unit: Generator) -> list[tuple[float, float]]:
    """(cost per MWh, MW) of each segment above `min_mw`; exact at both ends of the range.

    The segments are tangents whose slopes are multiples of a power of two. Generators then share
    their slopes, which keeps the price levels of the tree kernels few however many there are.
    """
    low, high, a, b = unit.min_mw, unit.max_mw, unit.a, unit.b
    tolerance = GENERATOR_TOLERANCE * (abs(b) * high + a * high**2)
    if high == low:
        return []
    if a == 0:
        return [(b, high - low)]
    step = 2.0 ** math.floor(math.log2(4 * math.sqrt(a * tolerance)))
    first, last = math.floor((b + 2 * a * low) / step), math.ceil((b + 2 * a * high) / step)
    slopes = step * np.arange(first, max(last, first + 1) + 1)
    touching = np.clip((slopes - b) / (2 * a), low, high)
    profits = (slopes - b) * touching - a * touching**2
    kinks = np.concatenate([[low], np.clip(np.diff(profits) / step, low, high), [high]])
    return [(float(s), float(mw)) for s, mw in zip(slopes, np.diff(kinks), strict=True) if mw > 0]
