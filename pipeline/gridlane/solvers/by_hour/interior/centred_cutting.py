"""Cutting planes for one hour on a tree, taken near the centre of what the cuts still allow.

A vertex of the master jumps about, and costs thousands of dense pivots once there are many errors.
A point of its central path moves little, and about one Newton step a round keeps up with it.
"""

import math
from itertools import count

from gridlane.solvers.benders.cutting import CuttingPlanes
from gridlane.solvers.benders.point import Outcome, cheaper
from gridlane.solvers.by_hour.interior.dense_master import DenseMaster, Mixture
from gridlane.solvers.risk import WorstCase
from gridlane.solvers.subproblems.cuts import Cuts
from gridlane.solvers.target import Target

_STEPS = (0.1, 0.5)  # where to cut, from the best point towards the path's
_PATH_SHARE = 0.9  # the path's own duality gap, as a share of the true gap
_ROUNDS_BETWEEN_PRICINGS = 6
_STALLED_ROUNDS = 30  # plus one for each column, since no bound moves until cuts surround the start
_CUTS_HANDED_ON = 2  # for each column


def cut_from_centres(
    cutter: CuttingPlanes, target: Target, found: Outcome, known: Cuts
) -> tuple[Outcome, Cuts]:
    """Improve on `found`, and hand on the cuts that mattered.

    It may stop short of the target, as it does at gaps near rounding error.
    """
    best, bound = found.best, found.bound
    if target.is_met(best.cost, bound) or target.expired:
        return found, known
    model, risk, (pool,) = cutter.master.model, cutter.master.risk, cutter.master.pools
    assert isinstance(risk, WorstCase)
    cuts = Cuts.join([known, cutter.assess(best.point)[1]])
    master = DenseMaster(model, risk, pool, best.point, cuts, best.cost - bound)
    proof, marked_gap, patience = None, math.inf, _STALLED_ROUNDS + len(master.path.cost)
    for round_ in count():
        gap, tolerance = best.cost - bound, target.tolerance(best.cost)
        if gap < 0.9 * marked_gap:
            marked_gap, last_round = gap, round_ + patience
        if gap <= tolerance or target.expired or round_ > last_round:
            break
        if not master.path.follow(_PATH_SHARE * gap):
            break
        cutter.rounds += 1
        if round_ % _ROUNDS_BETWEEN_PRICINGS == 0:
            mixture = master.mixture()
            if (proven := _price_routes(cutter, master, mixture, gap, tolerance)) > bound:
                bound, proof = proven, mixture
        centre, point = best.point, master.point()
        tried = [cutter.assess(centre.towards(point, step)) for step in _STEPS]
        for candidate, _ in tried:
            best = cheaper(best, candidate)
        master.add_cuts(Cuts.join([cuts for _, cuts in tried]))
    duals = master.duals(proof) if proof else found.duals
    return Outcome(best, bound, duals), master.heaviest_cuts(_CUTS_HANDED_ON)


def _price_routes(
    cutter: CuttingPlanes, master: DenseMaster, mixture: Mixture, gap: float, tolerance: float
) -> float:
    """Return the mixture's bound. The drivers' response joins the master if it is worth it."""
    (pool,), prices = cutter.master.pools, mixture.station_prices
    (_, road_bound), column = pool.respond(cutter.master.model.roads, 0, prices, 0.03 * gap)
    paid = min(known.cost + prices @ known.load_mw for known in pool.route_columns)
    saving = float(paid - column.cost - prices @ column.load_mw)
    if saving > 0.02 * tolerance:
        master.add_route_column(column, saving)
    return mixture.constant + road_bound
