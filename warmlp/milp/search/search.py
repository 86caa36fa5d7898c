"""Branch and bound, from any tree."""

from dataclasses import replace

import numpy as np

from warmlp.core.arrays import Statuses
from warmlp.core.backend import BackendFactory
from warmlp.core.basis import Basis
from warmlp.core.budget import Budget
from warmlp.core.program import LinearProgram
from warmlp.core.progress import OnProgress, Progress
from warmlp.core.status import BASIC, FREE, SolveStatus
from warmlp.milp.form import Form
from warmlp.milp.limits import relative_gap
from warmlp.milp.options import MilpOptions
from warmlp.milp.search.branching import branch, branch_on_drift
from warmlp.milp.search.diving import dive
from warmlp.milp.search.evaluation import Evaluator
from warmlp.milp.search.frontier import Frontier
from warmlp.milp.search.pseudocosts import PseudoCosts
from warmlp.milp.search.relaxation import Relaxation, UnboundedRelaxation, fitted
from warmlp.milp.search.root import Root
from warmlp.milp.search.solutions import SolutionPool
from warmlp.milp.tree.carry import carried, with_cuts
from warmlp.milp.tree.nodes import Nodes
from warmlp.milp.tree.tree import Tree, bare_tree

_NARROWEST = 8
"""Fewer nodes than this cost about as much to solve together as one does alone."""
_FIRST_DIVE = 100
_PATIENCE = 300
"""A bound that this many nodes have not moved calls for more cuts. It doubles each time."""


class Search:
    """A model, its solver and its tree. Between runs, `relaxation` may take new costs and bounds.

    Values and bounds are those of the minimisation, without the constant.
    """

    def __init__(
        self,
        lp: LinearProgram,
        start: Tree | None,
        backend: str | BackendFactory,
        options: MilpOptions,
    ) -> None:
        self.form, self._options = Form(lp, options.fixing), options
        self.relaxation = Relaxation(self.form, backend, options.sweep)
        self._base = bare_tree(lp)
        self.needs_cuts = start is None or start.node_count == 1
        if start is not None:
            self._base = carried(start, self.form, options.cut_rounds > 0)
            self.needs_cuts |= self._base.cut_count < start.cut_count
        self.pool = SolutionPool(self.form, self._base.solutions, options.rounded_pruning)
        self._evaluator: Evaluator | None = None
        self.reopened = 0
        """The leaves that the last run could not close from their stored multipliers."""
        self._frontier: Frontier | None = None
        self.reconsidered, self.lowest = 0, -np.inf
        """The nodes that all runs have bounded afresh, and the least bound of an open one."""

    @property
    def waiting(self) -> int:
        """How many nodes are open."""
        return 0 if self._frontier is None else self._frontier.waiting(self.pool.cutoff)

    @property
    def bytes(self) -> int:
        """The memory of the nodes."""
        return 0 if self._evaluator is None else self._evaluator.nodes.bytes

    def prepare(self, budget: Budget) -> Evaluator:
        """Solve the root and cut it, as far as the budget allows. Only the first call does so."""
        if self._evaluator is not None:
            return self._evaluator
        form, relaxation = self.form, self.relaxation
        solved = form.feasible and not budget.spent() and self._solve_relaxation(budget)
        if solved and self._base._relaxed_basis[0] >= 0:
            self.pool.reoptimise(relaxation, self._base._relaxed_basis)
        if self._base.cut_count:
            form.set_cuts(self._base._cuts.matrix, self._base._cuts.lower)
            relaxation.append_cuts(form.lp.shape[0])
        if solved:
            root = Root(relaxation, self._base._cuts, self._root_status())
            if self.needs_cuts:
                root.cut(self._options.cut_rounds, budget, self._base.node_count > 1)
            return self._adopt(root)
        self._evaluator = self._new_evaluator()
        return self._evaluator

    def _adopt(self, root: Root) -> Evaluator:
        """Put the tree over the root's cuts. The root takes its new solution."""
        self._base = with_cuts(self._base, root.cuts, root.sources)
        evaluator = self._evaluator = self._new_evaluator()
        evaluator.record(np.zeros(1, np.int64), root.status, root.results)
        return evaluator

    def _new_evaluator(self) -> Evaluator:
        nodes, costs = Nodes(self._base, self.form.model), PseudoCosts(self._base._history)
        return Evaluator(self.relaxation, nodes, self.pool, costs, self._options.fixing)

    def _solve_relaxation(self, budget: Budget) -> bool:
        """Solve the LP as it was given; false if time ran out."""
        stored, n = self._base._relaxed_basis, self.form.lp.shape[1]
        start = Basis(stored[:n], stored[n:]) if stored[0] >= 0 else None
        found = self.relaxation.solver.solve(start, budget.left())
        if found.status is SolveStatus.UNBOUNDED and found.ray is not None:
            raise UnboundedRelaxation(found.ray)
        if found.optimal and found.basis is not None:
            status = np.concatenate([found.basis.column_status, found.basis.row_status])
            self._base = replace(self._base, _relaxed_basis=status, _relaxed_duals=found.duals)
        return found.status is not SolveStatus.LIMIT

    def _root_status(self) -> Statuses:
        base, model = self._base, self.form.model
        status = np.pad(base._relaxed_basis, (0, base.cut_count), constant_values=BASIC)
        if base.cut_count:
            own = base._bases.rows[:1].toarray()[0].clip(BASIC, FREE).astype(np.int8)
            status = own if np.count_nonzero(own) == len(model.cost) else status
        return fitted(status, model.lower, model.upper)

    def solve(self, budget: Budget, gap: float, on_progress: OnProgress | None) -> float:
        """`run`, with another spell of cuts each time that the bound stops moving."""
        rounds = 2 * self._options.cut_rounds
        patience = _PATIENCE if rounds else np.inf
        bound, reopened = self.run(budget, gap, on_progress, patience), self.reopened
        while not (self.reaches(bound, gap) or budget.spent()):
            self._base = self.tree()
            root = Root(self.relaxation, self._base._cuts, self._root_status())
            roam = patience > _PATIENCE
            root.cut_face(rounds, budget, roam)
            last = roam and len(root.cuts) == self._base.cut_count
            patience = np.inf if last else 2 * patience
            self._adopt(root)
            bound = min(max(bound, self.run(budget, gap, on_progress, patience)), self.pool.value)
            if last:
                break
        self.reopened = reopened
        return bound

    def run(
        self,
        budget: Budget,
        gap: float,
        on_progress: OnProgress | None = None,
        patience: float = np.inf,
    ) -> float:
        """Reconsider every leaf, search until `gap` or the budget's end, and return the bound.

        The search also ends if `patience` nodes in a row leave the bound where it was.
        """
        evaluator, pool, options = self.prepare(budget), self.pool, self._options
        if not self.form.feasible:
            return np.inf
        nodes, first = evaluator.nodes, budget.nodes
        leaves = nodes.reconsider(pool.cutoff, options.fixing)
        frontier = self._frontier = Frontier(nodes, options.search, leaves)
        self.reopened = len(leaves)
        next_dive = 0 if pool.best is None else _FIRST_DIVE + len(leaves)
        self.reconsidered, self.lowest = self.reconsidered + nodes.count, frontier.lowest()
        while not budget.spent() and not (gap and self.gap(self.lowest) <= gap):
            # Leaves that were reopened hold the bound down until each has been solved.
            if frontier.stalled(patience + len(leaves) - 1):
                break
            width = min(max(nodes.count // 8, _NARROWEST), evaluator.width, budget.nodes_left)
            ids = frontier.pop(int(width), pool.cutoff)
            if not len(ids):
                break
            solved = evaluator.solve(ids)
            if not (fractional := solved.fractional).all():
                frontier.push(branch_on_drift(evaluator, solved.take(~fractional)))
                solved = solved.take(fractional)
            if len(solved.nodes):
                if options.diving and budget.nodes - first >= next_dive:
                    dive(evaluator, solved, budget)
                    next_dive = max(3 * (budget.nodes - first), _FIRST_DIVE)
                down, fractions = branch(evaluator, solved, options.branching, budget)
                up = fractions > 0.5
                frontier.push_children(down + up, down + ~up, pool.cutoff)
            budget.nodes, self.lowest = budget.nodes + len(ids), frontier.lowest()
            if on_progress:
                on_progress(self._progress(budget, self.lowest))
        return pool.proven(frontier.lowest())

    def drop_branches(self) -> None:
        """Go on from the root, with the pools.

        The pseudo-costs go too: measured under other costs, they grow a tree twice as large.
        """
        tree = self.tree().keep("nodes:0")
        self._base = replace(tree, _history=np.zeros_like(tree._history))
        self._evaluator = self._new_evaluator()

    def forget(self) -> None:
        """Make the next run cold. Only the cuts stay."""
        cuts, bare = self._base._cuts, bare_tree(self.form.lp)
        self._base = with_cuts(bare, cuts, np.full(len(cuts), -1))
        self.pool.points = bare.solutions.copy()
        self._evaluator = self._new_evaluator()

    def reaches(self, bound: float, gap: float) -> bool:
        """Whether a bound proves that there is no solution, or leaves no more than `gap`."""
        return bound == np.inf or self.gap(bound) <= gap

    def gap(self, bound: float) -> float:
        """The relative gap that a bound leaves, in the model's own units."""
        form, pool = self.form, self.pool
        return relative_gap(form.reported(pool.value), form.reported(pool.proven(bound)))

    def _progress(self, budget: Budget, lowest: float) -> Progress:
        figures = {"best": self.pool.value, "bound": self.pool.proven(lowest)}
        reported = {name: self.form.reported(value) for name, value in figures.items()}
        return Progress("nodes", budget.nodes, budget.limits.nodes, reported)

    def tree(self) -> Tree:
        """All that is known so far, as a value."""
        tree = replace(self._base, solutions=self.pool.points.copy())
        if self._evaluator is None:
            return tree
        history = self._evaluator.pseudo_costs.history.copy()
        return self._evaluator.nodes.written_into(replace(tree, _history=history))
