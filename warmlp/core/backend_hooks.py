"""What an adapter declares, defines and reads. `BackendBase` derives the protocol from these."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, TypeAlias

from warmlp.core.arrays import Floats, Ints, Mask, Matrix, Positions, Statuses
from warmlp.core.backend import Ability, Answer, Edits, MilpAnswer
from warmlp.core.editable import EditableProgram
from warmlp.core.errors import BackendError
from warmlp.core.guard import Guard
from warmlp.core.limits import NO_LIMITS, Limits
from warmlp.core.program import LinearProgram
from warmlp.core.status import fit_to_bounds

BasisReader: TypeAlias = Callable[[], tuple[Statuses, Statuses] | None]

_SHORT_CUTS = {
    "_basis_reader": ["get_basis"],
    "_solve_cases": ["solve", "set_row_bounds"],
    "_set_row_bound": ["set_row_bounds"],
    "_set_column_bound": ["set_column_bounds"],
}


class Hooks(ABC):
    """The adapter's side of `BackendBase`, whose docstring lists these members."""

    name = "unnamed"
    version = "unknown"
    abilities: frozenset[Ability] = frozenset()
    has_basis = True
    """With `False`, every solve is cold, and `_get_basis` and `_set_basis` are not needed."""
    has_ranged_rows = True
    """With `False`, a row with two different bounds comes as an equation with a slack column."""
    has_free_rows = True
    """The same for a row with no bound."""
    has_log = False
    """Whether the adapter heeds `shows_log`."""
    limit_options: Mapping[str, str] = MappingProxyType({})
    """The solver's options that are limits, each with the field of `Limits` that it stands for."""

    _add_rows: Callable[[Matrix, Floats, Floats], None] | None = None
    _add_columns: Callable[[Matrix, Floats, Floats, Floats], None] | None = None
    _delete_rows: Callable[[Positions], None] | None = None
    _delete_columns: Callable[[Positions], None] | None = None
    _set_row_bounds: Callable[[Positions, Floats, Floats], None] | None = None
    _set_column_bounds: Callable[[Positions, Floats, Floats], None] | None = None
    _set_row_bound: Callable[[int, float, float], None] | None = None
    _set_column_bound: Callable[[int, float, float], None] | None = None
    _set_costs: Callable[[Positions, Floats], None] | None = None
    _set_coefficients: Callable[[Positions, Positions, Floats], None] | None = None
    _clear_basis: Callable[[], None] | None = None
    _basis_reader: Callable[[], BasisReader] | None = None
    _solve_cases: Callable[[Positions, Floats, Floats, Floats, Floats, Ints], int] | None = None

    model = EditableProgram(LinearProgram([]))
    """The LP as it stands. An edit's hook sees it after the edit."""
    safe = False
    """Whether `use_safe_options` was called. Read it in `_load` or `_solve`."""
    own_options: Mapping[str, Any] = MappingProxyType({})
    """The user's options, spelt and typed as in `_option_types`. Apply them after your own."""
    own_limits = NO_LIMITS
    """Those among `limit_options`. `Solver` adds them to the limits of each solve."""
    shows_log = False
    """Whether the solver should print its log. Standard output is sent to standard error."""
    edit_hint = Edits(0)
    """What `hint_edits` said of this solve, or none if nothing is known. Read it in `_solve`."""
    _asks_to_stop: Callable[[], bool] | None = None
    """The `stop` of this solve's limits."""

    def __init_subclass__(cls) -> None:
        """A short cut is not inherited past an override of a method that it would bypass."""
        for hook, bypassed in _SHORT_CUTS.items():
            if hook not in vars(cls) and any({n, f"_{n}"} & vars(cls).keys() for n in bypassed):
                setattr(cls, hook, None)
        if not cls.has_basis:
            for hook in ("_get_basis", "_set_basis"):
                setattr(cls, hook, lambda *_: None)

    @abstractmethod
    def _load(self, lp: LinearProgram) -> None:
        """Give the solver this LP, which has at least one matrix entry, and no basis."""

    @abstractmethod
    def _solve(self, limits: Limits) -> Answer:
        """Solve, from the basis if one was set or is left from the last solve.

        With no limit on pivots or seconds, `limits` is `NO_LIMITS` itself.
        """

    @abstractmethod
    def _get_basis(self) -> tuple[Statuses, Statuses] | None:
        """Fresh arrays of column and row statuses, or `None` if the solver has no basis."""

    @abstractmethod
    def _set_basis(self, column_status: Statuses, row_status: Statuses) -> None:
        """Load a basis that has the right shape and count, and fits the bounds."""

    def _solve_milp(self, integer: Mask, start: Floats | None, limits: Limits) -> MilpAnswer | None:
        """Solve `model` as a MILP in another instance. `None` means infeasible or unbounded."""
        raise BackendError(f"the backend {self.name!r} has no MILP solver")

    def _dual_ray(self) -> Floats | None:
        return None

    def _primal_ray(self) -> Floats | None:
        return None

    def _option_types(self) -> Mapping[str, type]:
        """Each of the solver's options by name, with its type: bool, int, float or str."""
        return {}

    def _try_option(self, name: str, value: Any) -> None:  # noqa: B027
        """Raise any error if the solver refuses this value, which has the right type."""

    def _close(self) -> None:  # noqa: B027
        """Free the solver's memory now. `_load` comes before any further use."""

    def _guard(self, limits: Limits) -> Guard:
        """The guard for the runs of one `_solve`."""
        return Guard(self.model, limits, self._asks_to_stop)

    def _fitted(
        self, columns: Statuses, rows: Statuses, model: EditableProgram | None = None
    ) -> tuple[Statuses, Statuses]:
        """The statuses, with each non-basic one on a bound that the model has, or else `FREE`."""
        model = model or self.model
        return (
            fit_to_bounds(columns, model.column_lower, model.column_upper),
            fit_to_bounds(rows, model.row_lower, model.row_upper),
        )
