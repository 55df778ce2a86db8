"""A Pyomo model compiled to sparse matrices, its variables and constraints findable by name."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Var
from pyomo.repn.plugins.standard_form import (
    BoundType,
    LinearStandardFormCompiler,
    StandardFormFormat,
)
from scipy import sparse

from gridlane.arrays import Floats, Ints


class Family(NamedTuple):
    """The columns of one indexed variable, or the rows of one indexed constraint."""

    at: Ints
    keys: Ints  # [member, index position]

    def read(self, values: Floats, *shape: int) -> Floats:
        """Arrange `values[..., column]` by the family's own indices; absent members read 0."""
        table = np.zeros((*values.shape[:-1], *shape))
        if len(self.at):
            table[(..., *self.keys.T)] = values[..., self.at]
        return table


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise cost·x + offset with row_lower ≤ matrix·x ≤ row_upper and lower ≤ x ≤ upper.

    Columns follow the order in which the model declares its variables.
    """

    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    columns: dict[str, Family]
    rows: dict[str, Family]


def compile_program(model: ConcreteModel) -> Program:
    """Compile a linear model whose variables and constraints are all indexed by integers."""
    variables = list(model.component_data_objects(Var))
    compiled = LinearStandardFormCompiler().write(
        model, format=StandardFormFormat.MIXED_STANDARD_FORM
    )
    # The compiler drops unused variables, so that its own column order depends on the data.
    position = {id(variable): at for at, variable in enumerate(variables)}
    kept = np.array([position[id(variable)] for variable in compiled.columns], dtype=np.int64)
    entries = sparse.coo_array(compiled.A)
    cost = np.zeros(len(variables))
    cost[kept] = compiled.c.toarray()[0]
    sense = np.array([int(row.bound_type) for row in compiled.rows], dtype=np.int64)
    rhs = np.asarray(compiled.rhs, dtype=float)
    bounds = np.array([variable.bounds for variable in variables], dtype=float).reshape(-1, 2)
    row_position = {id(row.constraint): at for at, row in enumerate(compiled.rows)}
    return Program(
        matrix=sparse.csr_array(
            (entries.data.astype(float), (entries.row, kept[entries.col])),
            shape=(len(rhs), len(variables)),
        ),
        row_lower=np.where(sense == BoundType.UPPER, -np.inf, rhs),
        row_upper=np.where(sense == BoundType.LOWER, np.inf, rhs),
        cost=cost,
        offset=float(compiled.c_offset[0]),
        lower=np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
        upper=np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
        columns=_families(model, Var, position),
        rows=_families(model, Constraint, row_position),
    )


def _families(model: ConcreteModel, kind: type, position: dict[int, int]) -> dict[str, Family]:
    families = {}
    for component in model.component_objects(kind):
        members = {key: position[id(m)] for key, m in component.items() if id(m) in position}
        keys = np.array(list(members), dtype=np.int64).reshape(len(members), -1 if members else 1)
        families[component.local_name] = Family(np.fromiter(members.values(), np.int64), keys)
    return families
