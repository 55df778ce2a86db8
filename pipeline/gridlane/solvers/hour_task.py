"""One hour's own master, at given storage and flexible load: the task of a split solve."""

from dataclasses import replace
from typing import NamedTuple

from gridlane.arrays import Floats
from gridlane.formulation import Model
from gridlane.solvers.algorithms import make_cutter, new_master
from gridlane.solvers.cuts import Cuts
from gridlane.solvers.decomposition import close_gap, first_outcome
from gridlane.solvers.point import Outcome, Point
from gridlane.solvers.risk import Risk
from gridlane.solvers.road_pool import HourPool
from gridlane.solvers.rounding import with_shift
from gridlane.solvers.target import Target


class HourMemory(NamedTuple):
    """What an hour's next solve starts from, on whichever worker it runs."""

    point: Point
    pools: list[HourPool]
    cuts: Cuts


class HourTask(NamedTuple):
    model: Model
    risk: Risk
    shift: Floats
    memory: HourMemory
    target: Target
    break_ties: bool


class HourResult(NamedTuple):
    shift: Floats
    outcome: Outcome
    memory: HourMemory
    rounds: int
    tidy: bool

    @property
    def gap(self) -> float:
        return self.outcome.best.cost - self.outcome.bound


def solve_hour(task: HourTask) -> HourResult:
    model, risk, shift, (point, pools, cuts), target, ties = task
    pools = [replace(p, patterns=p.patterns[:], responses=p.responses[-1:]) for p in pools]
    cutter = make_cutter(new_master(model, risk, pools))
    cutter.master.fix(cutter.master.shift, shift)
    found = first_outcome(cutter, target, with_shift(model, point, shift[None]))
    cutter.add(cuts)
    outcome = close_gap(cutter, target, found, ties=ties)
    memory = HourMemory(outcome.best.point, pools, cutter.master.cuts)
    return HourResult(shift, outcome, memory, cutter.rounds, ties)
