"""The scenario MILPs of a dual decomposition, each with its own tree."""

from typing import NamedTuple

import numpy as np

from warmlp.core.arrays import Floats, Ints
from warmlp.core.backend import BackendFactory
from warmlp.core.budget import Budget
from warmlp.milp.limits import OutOfTime
from warmlp.milp.options import MilpOptions
from warmlp.milp.search.relaxation import UnboundedRelaxation
from warmlp.milp.search.search import Search
from warmlp.milp.stochastic.kept_tree import KeptTree
from warmlp.milp.stochastic.two_stage import TwoStage
from warmlp.milp.tolerances import DUST

_SAMPLE = 16
_ROUGH_GAP = 0.02


class Priced(NamedTuple):
    """The Lagrangian at `multipliers`. Each array has a row per scenario."""

    multipliers: Floats
    bound: float
    """The weighted sum of the scenarios' bounds."""
    value: float
    """The weighted sum of their solutions' values."""
    copies: Floats
    """Their first stages."""
    costs: Floats
    """Their solutions' costs, without the multipliers."""


class Escape(NamedTuple):
    """A scenario is unbounded: its first stage can move along `direction`, at this `cost`."""

    scenario: int
    direction: Floats
    cost: float


class Scenarios:
    """Solves every scenario under new multipliers and first-stage bounds."""

    def __init__(
        self,
        problem: TwoStage,
        budget: Budget,
        backend: str | BackendFactory,
        options: MilpOptions,
        warm_start: bool,
    ) -> None:
        self._problem, self._budget, self._warm_start = problem, budget, warm_start
        self._backend, self._options = backend, options
        self._priced: list[KeptTree] = []
        self._fixed: dict[int, KeptTree] = {}
        """Trees for fixed states, whose branchings would only burden the priced ones."""
        for lp in problem.programs:
            if budget.spent():
                raise OutOfTime
            self._priced.append(KeptTree(Search(lp, None, backend, options), budget, warm_start))
        at = np.arange(len(problem.columns))
        models = [tree.search.form.model for tree in self._priced]
        self.lower: Floats = np.stack([model.lower[at] for model in models]).max(axis=0)
        self.upper: Floats = np.stack([model.upper[at] for model in models]).min(axis=0)
        """Bounds on the first stage that all scenarios imply together."""
        self.gap = 0.0
        """To which each scenario is solved."""
        self._whole = np.array([self.lower, self.upper])
        self._random = np.random.default_rng(0)

    def relaxed(self) -> Priced | None:
        """The LP relaxations without multipliers, or `None` if one of them has no optimum."""
        problem, k = self._problem, len(self.lower)
        costs, copies = np.empty(len(self._priced)), np.empty((len(self._priced), k))
        for s, tree in enumerate(self._priced):
            found = tree.search.relaxation.solver.solve(limits=self._budget.left())
            if self._budget.spent():
                raise OutOfTime
            if not found.optimal:
                return None
            costs[s], copies[s] = found.objective + problem.programs[s].offset, found.values[:k]
        bound = float(problem.weights @ costs)
        return Priced(np.zeros_like(copies), bound, bound, copies, costs)

    def rough_value(self, decisions: list[Floats]) -> tuple[float, Floats] | None:
        """`evaluate` for the most promising of some decisions, with loose solves and no cuts."""
        gap, self.gap = self.gap, max(self.gap, _ROUGH_GAP)
        unpriced = np.zeros((len(self._priced), len(self.lower)))
        found = self.evaluate(self.most_promising(decisions, unpriced))
        self.gap, self._fixed = gap, {}
        return found

    def price(self, multipliers: Floats, lower: Floats, upper: Floats) -> Priced | Escape | None:
        """Add a row of `multipliers` to each scenario's first-stage costs. `None`: infeasible."""
        return self._pass(dict(enumerate(self._priced)), multipliers, lower, upper)

    def _pass(
        self, trees: dict[int, KeptTree], multipliers: Floats, lower: Floats, upper: Floats
    ) -> Priced | Escape | None:
        if (lower > upper).any():
            return None
        weights, k = self._problem.weights[list(trees)], len(lower)
        (bounds, costs), copies = np.empty((2, len(trees))), np.empty((len(trees), k))
        for row, (s, tree) in enumerate(trees.items()):
            lp = self._problem.programs[s]
            cost = lp.cost[:k] + multipliers[row]
            cost[np.abs(cost) < DUST * np.abs(multipliers[row])] = 0.0
            try:
                bounds[row] = tree.solve(cost, lower, upper, self.gap) + lp.offset
            except UnboundedRelaxation as unbounded:
                return Escape(s, unbounded.direction[:k], float(lp.cost @ unbounded.direction))
            if (best := tree.search.pool.best) is None:
                return None
            costs[row], copies[row] = lp.cost @ best + lp.offset, np.clip(best[:k], lower, upper)
        value = weights @ (costs + (multipliers * copies).sum(axis=1))
        return Priced(multipliers, float(weights @ bounds), float(value), copies, costs)

    def _fixed_tree(self, s: int) -> KeptTree:
        if s not in self._fixed:
            if self._budget.spent():
                raise OutOfTime
            pools = self._priced[s].search.tree().keep("nodes:0")
            search = Search(self._problem.programs[s], pools, self._backend, self._options)
            search.needs_cuts = False
            self._fixed[s] = KeptTree(search, self._budget, self._warm_start)
        return self._fixed[s]

    def _fixed_at(self, decision: Floats, chosen: Ints) -> Priced | None:
        states, (lower, upper) = self._problem.states, self._whole.copy()
        lower[states] = upper[states] = decision[states]
        trees = {s: self._fixed_tree(s) for s in chosen.tolist()}
        found = self._pass(trees, np.zeros((len(chosen), len(lower))), lower, upper)
        return found if isinstance(found, Priced) else None

    def most_promising(self, decisions: list[Floats], multipliers: Floats) -> Floats:
        """The decision that does best on a sample of the scenarios, another one each time.

        The multipliers offset each scenario's own leaning, so that a small sample can tell.
        """
        if len(decisions) == 1:
            return decisions[0]
        weights = self._problem.weights
        chosen = self._random.permutation(len(weights))[:_SAMPLE]
        leaning = weights[chosen] @ multipliers[chosen]

        def estimate(decision: Floats) -> float:
            found = self._fixed_at(decision, chosen)
            return np.inf if found is None else found.value + float(leaning @ decision)

        return min(decisions, key=estimate)

    def evaluate(self, decision: Floats) -> tuple[float, Floats] | None:
        """The expected cost of the states in `decision`, and a first stage that goes with them."""
        problem = self._problem
        found = self._fixed_at(decision, np.arange(len(problem.weights)))
        if found is None:
            return None
        # With the states fixed, any scenario's first stage suits all the others.
        own = found.copies @ problem.programs[0].cost[: len(decision)]
        return found.value - float(problem.weights @ own - own.min()), found.copies[own.argmin()]
