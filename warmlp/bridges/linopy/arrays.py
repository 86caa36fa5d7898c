"""Reading a linopy model's arrays, and writing a solution into them."""

from typing import Any

import numpy as np

from warmlp.bridges.linopy.labels import Grid, Layout
from warmlp.bridges.outcome import Outcome
from warmlp.bridges.translation import Entries, Translation, refusal
from warmlp.core.arrays import Floats, Ints
from warmlp.core.errors import import_extra

linopy = import_extra("linopy", "linopy")
pandas = import_extra("pandas", "linopy")

_NEGLIGIBLE = 1e-10
"""linopy's `sanitize_zeros` drops the entries up to this size."""


def _refuse_unless_linear(model: Any) -> None:
    if model.is_quadratic:
        raise refusal("the objective is quadratic")
    for name, variable in model.variables.items():
        if variable.attrs.get("semi_continuous"):
            raise refusal(f"the variable {name} is semi-continuous")
        if variable.attrs.get("sos_type"):
            raise refusal(f"the variable {name} is a special ordered set (see reformulate_sos)")
    for name, constraint in model.constraints.items():
        if constraint.is_indicator:
            raise refusal(f"{name} is an indicator constraint")


def _dims(item: Any) -> Any:
    """The dimensions, in the order in which the labels count."""
    frozen = isinstance(item, linopy.constraints.CSRConstraint)
    return item.coord_dims if frozen else item.data.variables["labels"].dims


def _grid(name: str, item: Any, active: Ints) -> Grid:
    coords, sizes = item.coords, item.sizes
    indexes, variables = coords.indexes, coords.variables

    def axis(dim: str) -> Any:
        """As in linopy, other coordinates along a dimension name its places, if they can."""
        index = indexes[dim] if dim in indexes else pandas.RangeIndex(sizes[dim])
        levels = [own for key, own in variables.items() if key != dim and own.dims == (dim,)]
        if not levels or index.nlevels > 1:
            return index
        stacked = pandas.MultiIndex.from_arrays([level.values for level in levels])
        return stacked if stacked.is_unique else index

    return Grid(name, list(map(axis, _dims(item))), active)


def _flat(variable: Any, field: str, active: Ints) -> Any:
    return variable.data.variables[field].values.ravel()[active]


def _joined(parts: list[Any], dtype: type = np.float64) -> Any:
    return np.concatenate([np.zeros(0, dtype), *parts]).astype(dtype, copy=False)


def _spread(values: Floats, grid: Grid) -> Floats:
    spread = np.full([len(axis) for axis in grid.axes], np.nan)
    spread.put(grid.active, values)
    return spread


class Arrays:
    """The model that was read last. linopy's scaling is left out, since the solvers scale."""

    def __init__(self) -> None:
        self.columns = self.rows = Layout()

    def read(self, model: Any, sanitize_zeros: bool) -> Translation:
        """The model as it stands."""
        _refuse_unless_linear(model)
        entries, row_lower, row_upper = self._read_constraints(model)
        if sanitize_zeros and np.isnan(entries.values).any():
            model.constraints.sanitize_zeros()  # It takes a NaN for an absent term.
            entries, row_lower, row_upper = self._read_constraints(model)
        if sanitize_zeros and not (large := np.abs(entries.values) > _NEGLIGIBLE).all():
            entries = entries.where(large)
        grids, lower, upper, integer = [], [], [], []
        for name, variable in model.variables.items():
            active = np.flatnonzero(variable.data.variables["labels"].values != -1)
            grids.append(_grid(name, variable, active))
            lower.append(_flat(variable, "lower", active))
            upper.append(_flat(variable, "upper", active))
            whole = variable.attrs.get("binary") or variable.attrs.get("integer")
            integer.append(np.full(len(active), bool(whole)))
        self.columns = self.columns.followed_by(grids)
        labels, costs = model.objective.linear_terms()
        cost = np.zeros(len(self.columns.keys))
        np.add.at(cost, model.variables.label_index.label_to_pos[labels], costs)
        return Translation(
            cost,
            entries,
            row_lower,
            row_upper,
            _joined(lower),
            _joined(upper),
            self.rows.keys,
            self.columns.keys,
            _joined(integer, np.bool_),
            maximize=model.objective.sense == "max",
        )

    def _read_constraints(self, model: Any) -> tuple[Entries, Floats, Floats]:
        grids, counts, columns, values, lower, upper = [], [], [], [], [], []
        for name, constraint in model.constraints.items():
            block, labels, sides, signs = constraint.to_matrix_with_rhs(model.variables.label_index)
            active = labels - constraint.range[0]
            grids.append(_grid(name, constraint, active))
            counts.append(np.diff(block.indptr))
            columns.append(block.indices)
            values.append(block.data)
            lower.append(np.where(signs == "<", -np.inf, sides))
            upper.append(np.where(signs == ">", np.inf, sides))
        self.rows = self.rows.followed_by(grids)
        entries = Entries.by_row(
            _joined(counts, np.int64), _joined(columns, np.int64), _joined(values)
        )
        return entries, _joined(lower), _joined(upper)

    def write(self, model: Any, outcome: Outcome) -> None:
        """Give the model the values and duals that `outcome` has."""
        if outcome.values is not None:
            _assign(model.variables, "solution", self.columns, outcome.values)
        if outcome.duals is not None:
            _assign(model.constraints, "dual", self.rows, outcome.duals)


def _assign(items: Any, field: str, layout: Layout, values: Floats) -> None:
    end = 0
    for grid in layout.grids:
        item, start, end = items[grid.name], end, end + len(grid.active)
        spread = _spread(values[start:end], grid)
        if isinstance(item, linopy.constraints.CSRConstraint):
            item.dual = spread
        else:
            # The public setter aligns every array of the item, which takes longer than the solve.
            item._data = item.data.assign({field: (_dims(item), spread)})  # noqa: SLF001
