"""The protocol that every solver adapter follows."""

from collections.abc import Callable
from enum import IntFlag, StrEnum
from typing import NamedTuple, Protocol, TypeAlias, runtime_checkable

from numpy.typing import ArrayLike

from warmlp.core.arrays import Floats, Matrix, Statuses
from warmlp.core.limits import NO_LIMITS, Limits
from warmlp.core.program import LinearProgram
from warmlp.core.status import SolveStatus


class Ability(StrEnum):
    """What a backend may declare beyond the required methods."""

    RAYS = "rays"
    """`dual_ray` and `primal_ray` work."""
    MILP = "milp"
    """`solve_milp` works."""
    REPEATABLE = "repeatable"
    """After `reset`, results depend on the LP and the basis alone, to the last bit."""


class Edits(IntFlag):
    """The kinds of edit that were made since the last solve, for `hint_edits`."""

    BOUNDS = 1
    COSTS = 2
    ROWS = 4
    """Rows were added or deleted."""
    COLUMNS = 8
    """Columns were added or deleted."""
    ENTRIES = 16

    @property
    def suit_primal(self) -> bool:
        """Whether only costs and columns changed, so that the primal simplex is the better one."""
        return bool(self) and not self.value & 0b10101


class Answer(NamedTuple):
    """What a backend found. Only an optimal answer has an objective, values and duals.

    `duals[i]` is the rate at which the objective, in the model's own sense, changes with the
    bound that row `i` rests on. The reduced costs are `cost - matrix.T @ duals`.
    """

    status: SolveStatus
    pivots: int
    objective: float | None = None
    values: Floats | None = None
    duals: Floats | None = None


class MilpAnswer(NamedTuple):
    """What a native MILP solver found: the best solution, if any, and a bound on the optimum."""

    status: SolveStatus
    bound: float
    objective: float | None = None
    values: Floats | None = None
    nodes: int = 0


@runtime_checkable
class Backend(Protocol):
    """One solver instance that holds one LP, addressed by position.

    An instance is used by one thread at a time and prints nothing. It neither changes nor keeps
    the arrays that it is given, and the arrays that it returns belong to the caller. A call
    with a wrong shape or position raises `InputError` and changes nothing; a solver that
    refuses a call or gives up raises `BackendError`.

    Every edit keeps the basis, with two exceptions: deleting a non-basic row or a basic column
    clears it. A new row is basic, and a new column non-basic.

    A backend may also have `hint_edits(edits)`, which is called before a solve that goes on from
    a feasible basis. It says what kinds of `Edits` were made since, and holds for that solve alone.

    It may have `configure(options, log)`, which is called on a new instance with the solver's own
    options and whether to print its log on standard error, and `close()`, which frees the solver.
    With `has_basis = False` it declares that it never has a basis, and every solve is cold.
    """

    @property
    def name(self) -> str:
        """The solver's short name."""

    @property
    def version(self) -> str:
        """The solver's version."""

    @property
    def abilities(self) -> frozenset[Ability]:
        """The optional parts that this backend has."""

    def load(self, lp: LinearProgram) -> None:
        """Replace the LP, and hold no basis. Keys and integrality are ignored."""

    def add_rows(self, matrix: Matrix, lower: ArrayLike, upper: ArrayLike) -> None:
        """Append the rows of `matrix`."""

    def delete_rows(self, positions: ArrayLike) -> None:
        """Delete distinct rows, given in any order; the others keep their order."""

    def add_columns(
        self, matrix: Matrix, cost: ArrayLike, lower: ArrayLike, upper: ArrayLike
    ) -> None:
        """Append the columns of `matrix`."""

    def delete_columns(self, positions: ArrayLike) -> None:
        """Delete distinct columns, given in any order; the others keep their order."""

    def set_row_bounds(self, positions: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        """Set both bounds of distinct rows. The caller sees to it that they do not cross."""

    def set_column_bounds(self, positions: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        """Set both bounds of distinct columns. The caller sees to it that they do not cross."""

    def set_costs(self, positions: ArrayLike, cost: ArrayLike) -> None:
        """Set the costs of distinct columns."""

    def set_coefficients(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """Overwrite distinct matrix entries. A zero removes one."""

    def get_basis(self) -> tuple[Statuses, Statuses] | None:
        """The column and row statuses, or `None` if there is no basis.

        There is one after an optimal solve, and after a solve that a pivot limit stopped.
        """

    def set_basis(self, column_status: ArrayLike, row_status: ArrayLike) -> None:
        """Start the next solve from this basis, which has as many basic entries as rows.

        A singular basis must do no harm: the next solve is right, or raises `BackendError`.
        A solver that cannot hold a `FREE` row may swap that row into the basis.
        """

    def clear_basis(self) -> None:
        """Make the next solve cold."""

    def reset(self) -> None:
        """Forget all but the LP: the basis, the factorisation, pricing weights and scaling."""

    def use_safe_options(self) -> None:
        """From now on, prefer accuracy to speed."""

    def solve(self, limits: Limits = NO_LIMITS) -> Answer:
        """Solve from the basis that is held, or cold if there is none.

        An infeasible LP that also has an improving direction may be called unbounded.
        """

    def dual_ray(self) -> Floats | None:
        """After an infeasible solve, Farkas multipliers `y`, or `None` if none is at hand.

        `y[i] > 0` selects row `i`'s lower bound and `y[i] < 0` its upper bound, whatever the
        objective's sense. The selected bounds, weighted by `y`, add up to more than
        `y @ matrix @ x` can reach within the column bounds.
        """

    def primal_ray(self) -> Floats | None:
        """After an unbounded solve, an improving direction, or `None` if none is at hand."""

    def solve_milp(
        self, integer: ArrayLike, start: ArrayLike | None = None, limits: Limits = NO_LIMITS
    ) -> MilpAnswer:
        """Solve the LP with the columns under the mask `integer` restricted to whole numbers.

        `start` is a solution to try first. The LP and its basis are left as they were.
        """


BackendFactory: TypeAlias = Callable[[], Backend]
