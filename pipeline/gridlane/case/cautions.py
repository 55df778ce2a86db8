"""What a valid case may hold but seldom means."""

import logging
from collections import defaultdict
from collections.abc import Iterator

from gridlane.case.schema import Case, Microgrid
from gridlane.memo import Memo
from gridlane.readers.forest import island_of, spanning_forest
from gridlane.readers.tables import listing

logger = logging.getLogger(__name__)

_logged = Memo(256)


def cautions(case: Case) -> tuple[str, ...]:
    return tuple(caution for rule in _RULES for caution in rule(case))


def log_cautions(case: Case, origin: str) -> None:
    """Log each kind once for a case, since a sweep loads it again for every point."""
    for rule in _RULES:
        if found := "; ".join(rule(case)):
            _log_once((origin, rule.__name__), f"warning: {origin}: {found}")


def _log_once(key: tuple[str, str], message: str) -> None:
    _logged.get(key, lambda: logger.warning("%s", message))


def _cheap_lost_load(case: Case) -> Iterator[str]:
    market = case.market
    costs = {
        "shortfall price": [p + market.shortfall_premium * abs(p) for p in market.price],
        "surplus price": [p - market.surplus_discount * abs(p) for p in market.price],
        "marginal cost of a generator": [
            unit.b + 2 * unit.a * unit.max_mw for site in case.sites if (unit := site.generator)
        ],
    }
    dearest, kind = max((abs(cost), kind) for kind in costs for cost in costs[kind])
    if market.lost_load <= dearest:
        yield (
            f"market.lost_load = {market.lost_load:g} is not above every price and marginal cost "
            f"(the {kind} reaches {dearest:g} in size), so schedules may shed or dump energy on "
            "purpose"
        )


def _small_gamma(case: Case) -> Iterator[str]:
    settings = case.uncertainty
    if settings.budgets and settings.gamma is not None and settings.gamma < settings.budgets[-1]:
        yield (
            f"uncertainty.gamma = {settings.gamma:g} is below the last of the budgets, "
            f"{settings.budgets[-1]:g}, so RO guards against less than DRO"
        )


def _short_supply(case: Case) -> Iterator[str]:
    """Published feeders often give their substation a token limit, far below their load."""
    forest = spanning_forest((line.start, line.end) for line in case.feeder.lines)
    islands = defaultdict(list)
    for site in case.sites:
        islands[island_of(site.bus, forest)].append(site)
    cut_off = []
    for sites in islands.values():
        lacking, hour = max(
            (sum(by_site), -hour)
            for hour, by_site in enumerate(
                zip(*(_least_need(site, case.hours) for site in sites), strict=True)
            )
        )
        if lacking < 1e-9:
            continue
        if not any(site.exchange_mw or site.generator or site.pv_mw for site in sites):
            cut_off += [site.name for site in sites if site.load_mw]
            continue
        traders = listing([site.name for site in sites if site.exchange_mw] or [sites[0].name], 3)
        yield (
            f"at {case.clock_hours[-hour]}:00 the load is {lacking:.4g} MW above all that can be "
            f"bought and generated, so that much is lost; raise exchange_mw of {traders}"
            + (" (feeder.substation_mw for a feeder file)" if case.feeder.sites else "")
        )
    if cut_off:
        yield f"no source can reach the load of {listing(cut_off, 10)}, so all of it is lost"


def _least_need(site: Microgrid, hours: int) -> list[float]:
    """By hour, the MW that the site lacks with every source of its own at its limit."""
    fixed = 1 - (site.flexible_load.share if site.flexible_load else 0)
    supply = site.exchange_mw + (site.generator.max_mw if site.generator else 0)
    supply += site.storage.power_mw if site.storage else 0
    none = (0.0,) * hours
    by_hour = zip(site.load_mw or none, site.pv_mw or none, strict=True)
    return [fixed * load - pv - supply for load, pv in by_hour]


def _utc_history(case: Case) -> Iterator[str]:
    records = case.history.records if case.history else ()
    if keys := [record.key for record in records if record.is_utc_by_default]:
        yield (
            f"the history of {listing(keys, 3)} is in UTC, and its hours are taken for the "
            "case's; give its files the case's `timezone`, or \"UTC\" if that is right"
        )


_RULES = (_cheap_lost_load, _small_gamma, _short_supply, _utc_history)
