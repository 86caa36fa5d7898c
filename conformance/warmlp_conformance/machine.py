"""A Hypothesis state machine over every call in the protocol."""

from collections.abc import Callable

import numpy as np
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from warmlp import Ability, Answer, BackendError, Limits, LinearProgram, SolveStatus
from warmlp_conformance import certificate
from warmlp_conformance.check import Example, Subject, expect_shared, has_basis
from warmlp_conformance.programs import Choices, choices, regular_basis, solvable
from warmlp_conformance.steps import EDITS, STEP_BYTES, Step, draw_edit, edited, make_edit

STEPS = 20


class Walk:
    """One backend instance, taken through steps beside the LP that it must hold."""

    def __init__(self, subject: Subject, lp: LinearProgram) -> None:
        self._subject, self._lp, self._backend = subject, lp, subject.loaded(lp)
        self._maybe_singular = False

    def take(self, step: Step) -> None:
        """Make one call, and prove what it returns."""
        backend, lp = self._backend, self._lp
        match step:
            case ("solve", *pivots):
                self._solve(Limits(*pivots))
            case ("set_basis", status):
                certificate.give_basis(lp, backend, status)
                self._maybe_singular = False
            case ("get_basis",):
                if backend.get_basis() is not None:
                    certificate.held_basis(lp, backend)
            case ("load",):
                backend.load(lp)
            case (method,):
                getattr(backend, method)()
            case _:
                self._lp = make_edit(backend, lp, step)
                self._maybe_singular |= step[0] == "set_coefficients"

    def _solve(self, limits: Limits) -> None:
        backend, lp = self._backend, self._lp
        try:
            answer = backend.solve(limits) if limits.pivots is not None else backend.solve()
        except BackendError as error:
            # The protocol lets a solver refuse a singular basis, which new coefficients can leave.
            if not self._maybe_singular:
                raise
            self._subject.retries.append(f"a basis that may be singular: {error}")
            backend.clear_basis()
            answer = backend.solve()
        if limits.pivots is not None and answer.status is SolveStatus.LIMIT:
            expect_shared(
                answer.pivots <= limits.pivots, f"{answer.pivots} pivots exceed the limit"
            )
            if has_basis(backend):
                certificate.held_basis(lp, backend)
        else:
            self._prove(answer)

    def _prove(self, answer: Answer) -> None:
        backend, lp = self._backend, self._lp
        certificate.prove(self._subject, lp, answer)
        if answer.status is SolveStatus.OPTIMAL:
            certificate.prove_held_vertex(lp, answer, backend)
            self._maybe_singular = False
        elif Ability.RAYS in backend.abilities:
            if answer.status is SolveStatus.INFEASIBLE and (ray := backend.dual_ray()) is not None:
                certificate.prove_dual_ray(lp, ray)
            if answer.status is SolveStatus.UNBOUNDED and (ray := backend.primal_ray()) is not None:
                certificate.prove_primal_ray(lp, ray)


def is_legal(lp: LinearProgram, steps: list[Step]) -> bool:
    """Whether each step suits the LP that the steps before it leave."""
    try:
        for step in steps:
            if step[0] in EDITS:
                lp = edited(lp, step)
            elif step[0] == "set_basis" and not certificate.is_regular(lp, np.array(step[1])):
                return False
    except (IndexError, ValueError):
        return False
    return True


class EditMachine(RuleBasedStateMachine):
    """Draws steps, and shows `observe` the example so far after each one."""

    def __init__(self, observe: Callable[[Example], None]) -> None:
        super().__init__()
        self._observe = observe
        self._steps: list[Step] = []

    @initialize(lp=solvable(points=(0,)), offset=st.sampled_from([0, 5]))
    def load(self, lp: LinearProgram, offset: float) -> None:
        self._first = self._lp = lp.replace(offset=offset)
        self._take(("solve",))

    def _take(self, *steps: Step) -> None:
        self._steps = [*self._steps, *steps]
        self._observe({"lp": self._first, "steps": self._steps})

    def _edit(self, source: Choices) -> Step:
        step = draw_edit(source.pick(list(EDITS)), self._lp, source)
        self._lp = edited(self._lp, step)
        return step

    def _change_start(self, source: Choices) -> Step:
        method = source.pick(
            ["set_basis"] * 4 + ["get_basis", "clear_basis", "reset", "load", "use_safe_options"]
        )
        if method == "set_basis":
            return method, regular_basis(self._lp, source).tolist()
        return (method,)

    @rule(source=choices(STEP_BYTES))
    def edit(self, source: Choices) -> None:
        self._take(self._edit(source), ("solve",))

    @rule(source=choices(STEP_BYTES))
    def restart(self, source: Choices) -> None:
        self._take(self._change_start(source), ("solve",))

    @rule(sources=st.lists(choices(STEP_BYTES), min_size=2, max_size=4))
    def several_calls(self, sources: list[Choices]) -> None:
        """Some faults show only when no solve comes between two calls."""
        draws = (self._edit, self._edit, self._edit, self._change_start)
        self._take(*(source.pick(draws)(source) for source in sources), ("solve",))

    @rule(source=choices(STEP_BYTES), pivots=st.integers(0, 2))
    def edit_and_stop_early(self, source: Choices, pivots: int) -> None:
        self._take(self._edit(source), ("solve", pivots))
