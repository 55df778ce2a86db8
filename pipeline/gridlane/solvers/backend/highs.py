"""A wrapper of HiGHS that checks every call and returns plain arrays."""

import math
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gridlane.arrays import Floats, Ints
from gridlane.exceptions import SolverError
from gridlane.formulation import Program
from gridlane.highs_threads import run_alone
from gridlane.pace import CutOff

_Status = highspy.HighsModelStatus
_NO_INDEX = np.zeros(0, dtype=np.int32)

# On MILPs with a few dozen binaries, heuristics and restarts cost more than they find.
PROOF_ONLY = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_effort": 0.0,
    "mip_allow_restart": False,
    "mip_feasibility_tolerance": 1e-8,
}


class InfeasibleError(SolverError):
    """Only a problem with side rows can be infeasible, and its solver then says which they are."""


@dataclass(frozen=True)
class IntegerOutcome:
    bound: float  # proven: no solution is cheaper
    values: Floats | None  # the best solution found, if any
    finished: bool  # rather than out of time


class LinearProblem:
    """A minimisation that grows and changes in place, so that each solve starts from the last."""

    def __init__(self, **options: object) -> None:
        self._highs: Any = highspy.Highs()  # its stubs lack some of its methods
        self._options = options
        self.set_options(output_flag=False, threads=1, **options)

    @classmethod
    def of(cls, program: Program, **options: object) -> "LinearProblem":
        problem = cls(**options)
        problem.add_columns(program.cost, program.lower, program.upper)
        problem.add_rows(program.matrix, program.row_lower, program.row_upper)
        return problem

    def set_options(self, **options: object) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value), f"set {name}")

    @property
    def column_count(self) -> int:
        return self._highs.getNumCol()

    @property
    def row_count(self) -> int:
        return self._highs.getNumRow()

    def add_columns(
        self,
        cost: Floats,
        lower: ArrayLike,
        upper: ArrayLike,
        entries: sparse.csr_array | None = None,
    ) -> Ints:
        """Add columns and return their numbers. Row k of `entries` is new column k."""
        first, count = self.column_count, len(cost)
        packed = (0, _NO_INDEX, _NO_INDEX, np.zeros(0)) if entries is None else _pack(entries)
        bounds = _spread(lower, count), _spread(upper, count)
        _check(self._highs.addCols(count, _finite(cost), *bounds, *packed), "add columns")
        return np.arange(first, first + count)

    def add_rows(self, matrix: sparse.csr_array, lower: ArrayLike, upper: ArrayLike) -> Ints:
        first, count = self.row_count, matrix.shape[0]
        bounds = _spread(lower, count), _spread(upper, count)
        _check(self._highs.addRows(count, *bounds, *_pack(matrix)), "add rows")
        return np.arange(first, first + count)

    def split_around(self, columns: Ints, centre: ArrayLike, parts: Ints) -> None:
        """Add the rows  column = centre + above − below,  where `parts` is above, then below."""
        above, below = parts.reshape(2, -1)
        self.add_rows(rows_of((columns.ravel(), 1), (above, -1), (below, 1)), centre, centre)

    def delete_rows(self, rows: Ints) -> None:
        _check(self._highs.deleteRows(len(rows), rows.astype(np.int32)), "delete rows")

    def set_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        bounds = _spread(lower, columns.size), _spread(upper, columns.size)
        _check(self._highs.changeColsBounds(columns.size, _flat(columns), *bounds), "set bounds")

    def fix_leading(self, values: Floats) -> None:
        """Fix the first columns. It is `set_bounds` at half the cost, which tells on a small LP."""
        columns = np.arange(len(values), dtype=np.int32)
        _check(self._highs.changeColsBounds(len(values), columns, values, values), "set bounds")

    def set_row_bounds(self, rows: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        bounds = _spread(lower, rows.size), _spread(upper, rows.size)
        _check(self._highs.changeRowsBounds(rows.size, _flat(rows), *bounds), "set row bounds")

    def set_costs(self, columns: Ints, cost: ArrayLike) -> None:
        costs = _finite(_spread(cost, columns.size))
        _check(self._highs.changeColsCost(columns.size, _flat(columns), costs), "set costs")

    def copy(self) -> "LinearProblem":
        twin = LinearProblem(**self._options)
        _check(twin._highs.passModel(self._highs.getLp()), "copy a model")
        basis = self._highs.getBasis()
        if basis.valid:
            _check(twin._highs.setBasis(basis), "copy a basis")
        return twin

    def refactorise(self) -> None:
        """Make the next solve start from fresh factors of the same basis."""
        basis = self._highs.getBasis()
        self._highs.clearSolver()
        if basis.valid:
            _check(self._highs.setBasis(basis), "restore a basis")

    def start_afresh(self) -> None:
        """Forget the basis, and from now on solve with HiGHS's own safeguards."""
        self._highs.clearSolver()
        self.set_options(dual_simplex_cost_perturbation_multiplier=1.0, simplex_scale_strategy=2)

    def solve(self, deadline: float = math.inf) -> float:
        """The least cost. If HiGHS finds no optimum, its other methods are tried first.

        Raises `CutOff` at the deadline, which is in seconds since the epoch.
        """
        status = run_alone(self._highs, deadline)
        for method in ("simplex", "ipm"):
            if status == _Status.kOptimal or (status == _Status.kTimeLimit and deadline < math.inf):
                break
            self._highs.clearSolver()
            self.set_options(solver=method, presolve="off", simplex_scale_strategy=2)
            status = run_alone(self._highs, deadline)
            self.set_options(solver="choose")
        if status == _Status.kTimeLimit and deadline < math.inf:
            raise CutOff("solving a linear program")
        self._expect(status, _Status.kOptimal)
        return self._highs.getObjectiveValue()

    def values(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    def solution(self) -> tuple[Floats, Floats, Floats]:
        """Values, reduced costs and row duals."""
        found = self._highs.getSolution()
        return np.array(found.col_value), np.array(found.col_dual), np.array(found.row_dual)

    def reduced_costs(self) -> Floats:
        return np.array(self._highs.getSolution().col_dual)

    def solve_integer(
        self,
        integers: Ints,
        absolute_gap: float,
        seconds: float,
        start: Floats | None = None,
    ) -> IntegerOutcome:
        """Branch and bound over `integers`, from their values `start` if given."""
        if not integers.size:
            return IntegerOutcome(self.solve(), self.values(), True)
        if seconds <= 0:
            return IntegerOutcome(-math.inf, None, False)
        kinds = np.full(integers.size, int(highspy.HighsVarType.kInteger), dtype=np.uint8)
        _check(self._highs.changeColsIntegrality(integers.size, _flat(integers), kinds), "branch")
        self.set_options(mip_rel_gap=0.0, mip_abs_gap=absolute_gap, time_limit=float(seconds))
        for presolve in ("on", "off"):  # presolve has a record of false infeasibility
            self.set_options(presolve=presolve)
            if start is not None:
                self._highs.setSolution(integers.size, _flat(integers), start.ravel())
            status = run_alone(self._highs)
            if status in (_Status.kOptimal, _Status.kTimeLimit):
                break
        self._expect(status, _Status.kOptimal, _Status.kTimeLimit)
        info = self._highs.getInfo()
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        finished = status == _Status.kOptimal
        return IntegerOutcome(info.mip_dual_bound, self.values() if found else None, finished)

    def _expect(self, status: _Status, *accepted: _Status) -> None:
        if status not in accepted:
            infeasible = status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)
            raise (InfeasibleError if infeasible else SolverError)(
                f"HiGHS ended with '{self._highs.modelStatusToString(status)}' on a problem of "
                f"{self.row_count} rows and {self.column_count} columns that should be solvable; "
                "look for prices, limits, delays or reactances of wildly different sizes"
            )


def rows_of(*terms: tuple[ArrayLike, ArrayLike]) -> sparse.csr_array:
    """Rows from (columns, coefficients) pairs, each broadcast to [row] or [row, entry]."""
    pairs = [np.broadcast_arrays(columns, np.asarray(weights, float)) for columns, weights in terms]
    columns, weights = (np.column_stack(side) for side in zip(*pairs, strict=True))
    kept = weights != 0
    starts = np.concatenate([[0], np.cumsum(kept.sum(axis=1))])
    shape = (len(columns), int(columns.max(initial=0)) + 1)
    return sparse.csr_array((weights[kept], columns[kept], starts), shape=shape)


def _check(status: highspy.HighsStatus, action: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(
            f"HiGHS refused to {action}; look for extremely large numbers in the case"
        )


def _finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():  # HiGHS would take a NaN and still report an optimum
        raise SolverError("a coefficient of the optimisation problem is not a finite number")
    return values


def _flat(indices: Ints) -> np.ndarray:
    return indices.ravel().astype(np.int32)


def _spread(values: ArrayLike, count: int) -> Floats:
    values = np.asarray(values, dtype=float)
    return values.ravel() if values.ndim else np.full(count, values)


def _pack(matrix: sparse.csr_array) -> tuple[int, np.ndarray, np.ndarray, Floats]:
    return matrix.nnz, _flat(matrix.indptr[:-1]), _flat(matrix.indices), _finite(matrix.data)
