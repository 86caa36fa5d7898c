"""What a flow solve returns."""

from dataclasses import dataclass, field

from warmlp.core.arrays import Floats
from warmlp.core.basis import Basis
from warmlp.core.errors import InputError
from warmlp.core.status import SolveStatus
from warmlp.models.network import Network
from warmlp.network.diagnosis import Diagnosis
from warmlp.network.stage import Point
from warmlp.network.start import FlowStart
from warmlp.solver import Start


@dataclass(frozen=True, eq=False)
class FlowSolution:
    """The result of `solve_flow`, and the warm start for the next.

    The objective and the vectors exist only if `status` is optimal; asking for them otherwise
    is an error. A price is the objective's rate of change with a supply or a right-hand side.
    """

    status: SolveStatus
    start: Start
    stage: int
    """The stage that the solve ended in."""
    stage_pivots: tuple[int, int]
    seconds: float
    interrupted: bool
    diagnosis: Diagnosis | None
    """Why the network is infeasible or unbounded."""
    warm_start: FlowStart = field(repr=False)
    _reached: Point | None = field(repr=False)

    def _point(self) -> Point:
        if self._reached is None or not self.optimal:
            raise InputError(f"there is no solution to read: the solve ended as '{self.status}'")
        return self._reached

    @property
    def network(self) -> Network:
        """The network that was solved."""
        return self.warm_start.network

    @property
    def optimal(self) -> bool:
        """Whether `status` is optimal."""
        return self.status is SolveStatus.OPTIMAL

    @property
    def pivots(self) -> int:
        """The pivots of both stages."""
        return sum(self.stage_pivots)

    @property
    def basis(self) -> Basis | None:
        """The last basis, which `Solver(network.to_lp())` can start from."""
        return self.warm_start.basis()

    @property
    def objective(self) -> float:
        """The least cost. The network simplex gives an exact `int` on whole numbers."""
        return self._point().objective

    @property
    def flows(self) -> Floats:
        """By arc."""
        return self._point().values[: len(self.network.tail)]

    @property
    def reduced_costs(self) -> Floats:
        """By arc: cost, less the tail's price, plus the head's, less the constraints' share."""
        return self._point().reduced_costs[: len(self.network.tail)]

    @property
    def prices(self) -> Floats:
        """By node. With equal totals, only their differences mean anything."""
        return self._point().duals[: len(self.network.nodes)]

    @property
    def outflows(self) -> Floats:
        """By node: flow out less flow in, which is the supply unless the totals differ."""
        return self._point().activities[: len(self.network.nodes)]

    @property
    def variable_values(self) -> Floats:
        """By non-arc variable."""
        return self._point().values[len(self.network.tail) :]

    @property
    def constraint_activities(self) -> Floats:
        """By side constraint: its left-hand side."""
        return self._point().activities[len(self.network.nodes) :]

    @property
    def constraint_prices(self) -> Floats:
        """By side constraint."""
        return self._point().duals[len(self.network.nodes) :]
