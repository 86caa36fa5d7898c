"""The active part of a Pyomo block, read again where it has changed."""

from itertools import chain
from operator import is_
from typing import Any

import numpy as np

from warmlp.bridges.keys import KeyMemory, key_parts
from warmlp.bridges.pyomo.expressions import LinearForm, Row, pyo
from warmlp.bridges.translation import Entries, Translation, bounds_from, refusal
from warmlp.core.arrays import Floats, Mask
from warmlp.core.errors import InputError
from warmlp.core.slots import Key, SlotMap

_LINEAR = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Var, pyo.Param, pyo.Expression, pyo.Suffix)


def _check(block: Any) -> None:
    if not hasattr(block, "component_data_objects") or not hasattr(block, "is_constructed"):
        raise InputError(f"model must be a pyomo.environ block, not a {type(block).__name__}")
    if not block.parent_component().is_constructed():
        raise InputError("the model is abstract; call create_instance first")
    for kind in block.collect_ctypes(active=True).difference(_LINEAR):
        # Components that can be deactivated are those that restrict the model.
        if hasattr(kind, "deactivate"):
            for item in block.component_data_objects(kind, active=True):
                raise refusal(f"{item.name} is an active {kind.__name__}")


class _Keys:
    """Makes the keys of components' members, each only once."""

    def __init__(self) -> None:
        self._memory = KeyMemory()
        self._made: dict[int, Key] = {}
        self._items: list[Any] = []
        """They are kept so that their ids are not given to other objects."""

    def slot_map(self, items: list[Any]) -> SlotMap:
        names: dict[int, str] = {}

        def key(item: Any) -> Key:
            component, index = item.parent_component(), item.index()
            if (name := names.get(id(component))) is None:
                name = names[id(component)] = item.name if component is None else component.name
            parts = () if index is None else index if isinstance(index, tuple) else (index,)
            return (name, *key_parts(parts)) if parts else name

        self._made = {id(item): self._made.get(id(item)) or key(item) for item in items}
        self._items = items
        return self._memory.slot_map(list(self._made.values()))


def _is_integer(variable: Any) -> bool:
    if not variable.is_integer():
        raise refusal(f"the variable {variable.name} has the discrete domain {variable.domain}")
    return True


def _fixed_value(variable: Any) -> tuple[float, float]:
    if variable.value is None:
        raise InputError(f"the variable {variable.name} is fixed, but has no value")
    return variable.value, variable.value


def _read_variables(variables: list[Any]) -> tuple[Floats, Floats, Mask]:
    bounds = list(chain.from_iterable(_fixed_value(v) if v.fixed else v.bounds for v in variables))
    integer = [not (v.is_continuous() or v.fixed) and _is_integer(v) for v in variables]
    lower, upper = bounds_from(bounds[::2], -np.inf), bounds_from(bounds[1::2], np.inf)
    return lower, upper, np.array(integer, np.bool_)


class Structure:
    """The matrix and the costs of some rows and an objective, over every variable in them."""

    def __init__(self, rows: list[Row], objective: LinearForm, keys: tuple[_Keys, _Keys]) -> None:
        self.rows, self.objective = rows, objective
        self.constraints = [row.constraint for row in rows]
        bodies = [row.body for row in rows]
        found = {id(v): v for form in (objective, *bodies) for v in form.leaves.variables}
        self.variables = list(found.values())
        place = dict(zip(found, range(len(found)), strict=True)).__getitem__
        self.entries = Entries.by_row(
            [len(body.ids) for body in bodies],
            list(map(place, chain.from_iterable(body.ids for body in bodies))),
            list(chain.from_iterable(body.coefficients for body in bodies)),
        )
        self.cost = np.zeros(len(found))
        self.cost[list(map(place, objective.ids))] = objective.coefficients
        self.row_keys = keys[0].slot_map(self.constraints)
        self.column_keys = keys[1].slot_map(self.variables)


class BlockReader:
    """Reads a block. What it has read of constraints that are unchanged, it uses again."""

    def __init__(self) -> None:
        self._keys = _Keys(), _Keys()
        self._rows: dict[Any, Row] = {}
        self._objective: Any = None
        self.structure = Structure([], LinearForm(0.0, None), self._keys)

    def __reduce__(self) -> tuple[Any, ...]:
        return BlockReader, ()  # The ids would be wrong in a copy.

    def read(self, block: Any) -> Translation:
        """The block as it stands."""
        _check(block)
        objectives = list(block.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            raise InputError(f"the model has {len(objectives)} active objectives")
        objective, last, known = next(iter(objectives), None), self.structure, self._rows.get
        costs = last.objective
        if objective is not self._objective or costs.leaves.changed():
            costs = LinearForm(0.0 if objective is None else objective, objective)
        rows = [
            row.updated() if (row := known(constraint)) else Row(constraint)
            for constraint in block.component_data_objects(pyo.Constraint, active=True)
        ]
        same_rows = len(rows) == len(last.rows) and all(map(is_, rows, last.rows))
        if not same_rows or costs is not last.objective:
            self.structure = last = Structure(rows, costs, self._keys)
            self._objective, self._rows = objective, dict(zip(last.constraints, rows, strict=True))
        lower, upper, integer = _read_variables(last.variables)
        return Translation(
            last.cost,
            last.entries,
            bounds_from([row.lower for row in rows], -np.inf),
            bounds_from([row.upper for row in rows], np.inf),
            lower,
            upper,
            last.row_keys,
            last.column_keys,
            integer,
            maximize=objective is not None and objective.sense == pyo.maximize,
            offset=float(costs.constant),
        )
