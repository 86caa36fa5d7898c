"""An adapter that does not use `BackendBase`, and adapters that each have one fault."""

import ctypes
import mmap
import os
import signal
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from warmlp import (
    NO_LIMITS,
    Answer,
    Backend,
    BackendError,
    InputError,
    Limits,
    MilpAnswer,
    SolveStatus,
    Status,
)
from warmlp_highs import HighsBackend

MEMBERS = {name for name in vars(Backend) if not name.startswith("_")}
CAUGHT_BY = {}


def caught_by(check):
    def register(adapter):
        CAUGHT_BY[adapter] = check
        return adapter

    return register


class Plain:
    """Has the members of the protocol and no others."""

    def __init__(self):
        self.inner = HighsBackend()

    def __getattr__(self, name):
        if name not in MEMBERS:
            raise AttributeError(name)
        return getattr(self.inner, name)


class ChangesOptimum(Plain):
    def solve(self, limits=NO_LIMITS):
        answer = self.inner.solve(limits)
        return self.change(answer) if answer.status is SolveStatus.OPTIMAL else answer


@caught_by("answers.protocol")
class LacksReset(Plain):
    def __getattr__(self, name):
        return super().__getattr__("missing" if name == "reset" else name)


@caught_by("answers.optimal")
class LongArrays(ChangesOptimum):
    def change(self, answer):
        return answer._replace(values=np.append(answer.values, 0.0))


@caught_by("answers.duals")
class FlipsDuals(ChangesOptimum):
    def change(self, answer):
        return answer._replace(duals=-answer.duals)


@caught_by("answers.reduced_costs")
class ZeroDuals(ChangesOptimum):
    def change(self, answer):
        return answer._replace(duals=0 * answer.duals)


@caught_by("answers.maximize")
class FlipsDualsWhenMaximising(ChangesOptimum):
    def change(self, answer):
        return answer._replace(duals=-answer.duals) if self.inner.model.maximize else answer


@caught_by("answers.constant")
class DropsConstant(Plain):
    def load(self, lp):
        self.inner.load(lp.replace(offset=0))


@caught_by("answers.infeasible")
class InfeasibleIsError(Plain):
    def solve(self, limits=NO_LIMITS):
        answer = self.inner.solve(limits)
        if answer.status is SolveStatus.INFEASIBLE:
            raise BackendError("status 1")
        return answer


@caught_by("answers.unbounded")
class UnboundedIsInfeasible(Plain):
    def solve(self, limits=NO_LIMITS):
        answer = self.inner.solve(limits)
        wrong = answer.status is SolveStatus.UNBOUNDED
        return Answer(SolveStatus.INFEASIBLE, answer.pivots) if wrong else answer


@caught_by("answers.bound_kinds")
class DropsRanges(Plain):
    def load(self, lp):
        ranged = np.isfinite(lp.row_lower) & (lp.row_lower < lp.row_upper)
        self.inner.load(lp.replace(row_upper=np.where(ranged, np.inf, lp.row_upper)))


@caught_by("answers.duplicate_entries")
class OverwritesDuplicates(Plain):
    def add_rows(self, matrix, lower, upper):
        dense, entries = np.zeros(matrix.shape), matrix.tocoo()
        dense[entries.row, entries.col] = entries.data
        self.inner.add_rows(dense, lower, upper)


@caught_by("answers.dual_ray")
class FlipsRay(Plain):
    def dual_ray(self):
        return -self.inner.dual_ray()


@caught_by("answers.primal_ray")
class DeclaresRaysFalsely(Plain):
    def primal_ray(self):
        return None


@caught_by("limits.pivots")
class IgnoresPivotLimit(Plain):
    def solve(self, limits=NO_LIMITS):
        return self.inner.solve(replace(limits, pivots=None))


@caught_by("limits.seconds")
class IgnoresTimeLimit(Plain):
    def solve(self, limits=NO_LIMITS):
        return self.inner.solve(replace(limits, seconds=None))


@caught_by("limits.pivots_per_solve")
class CountsOn(ChangesOptimum):
    total = 0

    def change(self, answer):
        self.total += answer.pivots
        return answer._replace(pivots=self.total)


@caught_by("limits.seconds_per_solve")
class ClockRunsOn(Plain):
    spent = 0.0

    def solve(self, limits=NO_LIMITS):
        start = time.perf_counter()
        answer = self.inner.solve(replace(limits, seconds=max(limits.seconds - self.spent, 0)))
        self.spent += time.perf_counter() - start
        return answer


@caught_by("bases.warm_start")
class IgnoresBasis(Plain):
    def set_basis(self, column_status, row_status):
        pass


@caught_by("bases.hot_start")
class AlwaysCold(Plain):
    def solve(self, limits=NO_LIMITS):
        self.inner.clear_basis()
        return self.inner.solve(limits)


@caught_by("bases.row_activity")
class DescribesSlack(Plain):
    SWAP = np.array([0, 2, 1, 3], dtype=np.int8)

    def get_basis(self):
        basis = self.inner.get_basis()
        return basis and (basis[0], self.SWAP[basis[1]])

    def set_basis(self, column_status, row_status):
        self.inner.set_basis(column_status, self.SWAP[row_status])


@caught_by("bases.round_trip")
class ForgetsUpper(Plain):
    def set_basis(self, column_status, row_status):
        self.inner.set_basis(np.minimum(column_status, Status.LOWER), row_status)


@caught_by("bases.cleared")
class OnlyHidesBasis(Plain):
    hidden = False

    def clear_basis(self):
        self.hidden = True

    def get_basis(self):
        return None if self.hidden else self.inner.get_basis()


@caught_by("bases.wrong_shape")
class AcceptsAnyBasis(Plain):
    def set_basis(self, column_status, row_status):
        try:
            self.inner.set_basis(column_status, row_status)
        except InputError:
            self.inner.clear_basis()


@caught_by("bases.repeatable")
class RemembersInLastBit(ChangesOptimum):
    solves = 0

    def change(self, answer):
        self.solves += 1
        return answer._replace(values=np.nextafter(answer.values, 9 if self.solves > 1 else -9))


@caught_by("edits.fresh_answer")
class KeepsStaleAnswer(Plain):
    answer = None

    def solve(self, limits=NO_LIMITS):
        fresh, shape = self.inner.solve(limits), self.inner.model.shape
        if self.answer is None or shape != self.shape:
            self.answer, self.shape = fresh, shape
        return self.answer


@caught_by("edits.keep_basis")
class EditDropsBasis(Plain):
    def add_rows(self, matrix, lower, upper):
        self.inner.add_rows(matrix, lower, upper)
        self.inner.clear_basis()


@caught_by("edits.delete_slack")
class ShiftsStatuses(Plain):
    def delete_rows(self, positions):
        self.inner.delete_rows(positions)
        if len(positions) and (basis := self.inner.get_basis()):
            self.inner.set_basis(basis[0], np.roll(basis[1], 1))


@caught_by("edits.bound_gone")
class NamesGoneBound(Plain):
    def get_basis(self):
        basis = self.inner.get_basis()
        return basis and tuple(np.where(s == Status.FREE, np.int8(1), s) for s in basis)


@caught_by("edits.refused")
class WrapsPositions(Plain):
    def delete_columns(self, positions):
        self.inner.delete_columns(np.asarray(positions) % self.inner.model.shape[1])


@caught_by("edits.machine")
class LosesCostsAfterDelete(Plain):
    deleted = False

    def delete_rows(self, positions):
        self.deleted = True
        self.inner.delete_rows(positions)

    def set_costs(self, positions, cost):
        if not self.deleted:
            self.inner.set_costs(positions, cost)


@caught_by("milp.optimal")
class RelaxesIntegers(Plain):
    def solve_milp(self, integer, start=None, limits=NO_LIMITS):
        return self.inner.solve_milp(np.zeros_like(integer), start, limits)


@caught_by("milp.stopped")
class IgnoresStart(Plain):
    def solve_milp(self, integer, start=None, limits=NO_LIMITS):
        return self.inner.solve_milp(integer, None, limits)


@caught_by("hygiene.instances")
class SharesSolver(Plain):
    inner = HighsBackend()

    def __init__(self):
        pass


@caught_by("hygiene.results_survive")
class ReturnsLiveView(ChangesOptimum):
    def __init__(self):
        super().__init__()
        self.buffer = np.zeros(64)

    def change(self, answer):
        view = self.buffer[: len(answer.values)]
        view[:] = answer.values
        return answer._replace(values=view)


@caught_by("hygiene.results_survive")
class ReadsTheBasisLate(Plain):
    def basis_reader(self):
        return self.inner.get_basis


@caught_by("hygiene.inputs_unchanged")
class ClipsArguments(Plain):
    def add_rows(self, matrix, lower, upper):
        self.inner.add_rows(matrix, lower, np.minimum(upper, 1e30, out=upper))


@caught_by("hygiene.silent")
class PrintsNatively(Plain):
    def load(self, lp):
        os.write(1, b"Welcome to the solver\n")
        self.inner.load(lp)


@caught_by("hygiene.memory")
class Leaks(Plain):
    LEAKED = []  # noqa: RUF012

    def __init__(self):
        super().__init__()
        self.LEAKED.append(mmap.mmap(-1, 400_000))
        self.LEAKED[-1].write(bytes(400_000))


@caught_by("hygiene.long_run")
class KeepsEveryAnswer(ChangesOptimum):
    def change(self, answer):
        self.__dict__.setdefault("kept", []).append(answer)
        return answer


@caught_by("hygiene.linear_reads")
class CopiesForEachValue(ChangesOptimum):
    def change(self, answer):
        values = [answer.values.tolist()[j] for j in range(len(answer.values))]
        return answer._replace(values=np.array(values))


@caught_by("sddp.known_optimum")
class LosesCuts(Plain):
    def add_rows(self, matrix, lower, upper):
        self.inner.add_rows(matrix, -np.inf, np.inf)


@caught_by("bases.column_status")
class SwapsColumnBounds(Plain):
    def get_basis(self):
        basis = self.inner.get_basis()
        return basis and (DescribesSlack.SWAP[basis[0]], basis[1])


@caught_by("warm.hot_edit")
class ColdWhenAPivotIsNeeded(Plain):
    def solve(self, limits=NO_LIMITS):
        answer = self.inner.solve(Limits(pivots=0))
        if answer.status is not SolveStatus.LIMIT:
            return answer
        self.inner.clear_basis()
        return self.inner.solve(limits)


@caught_by("warm.hot_edit")
class ColdWhenSafe(Plain):
    def solve(self, limits=NO_LIMITS):
        if self.inner.safe:
            self.inner.clear_basis()
        return self.inner.solve(limits)


@caught_by("warm.loaded_basis")
class IgnoresBasisWhenSafe(Plain):
    def set_basis(self, column_status, row_status):
        if not self.inner.safe:
            self.inner.set_basis(column_status, row_status)


@caught_by("warm.in_solver")
class FailsOnEveryHint(Plain):
    hinted = False

    def hint_edits(self, edits):
        self.hinted = True

    def solve(self, limits=NO_LIMITS):
        hinted, self.hinted = self.hinted, False
        if hinted:
            raise BackendError("no such method")
        return self.inner.solve(limits)


@caught_by("numbers.precision")
class SinglePrecisionCosts(Plain):
    def set_costs(self, positions, cost):
        self.inner.set_costs(positions, np.float32(cost))


@caught_by("numbers.large_bounds")
class SmallInfinity(Plain):
    def set_column_bounds(self, positions, lower, upper):
        self.inner.set_column_bounds(positions, lower, np.where(upper >= 1e10, np.inf, upper))


@caught_by("numbers.small_entries")
class DropsSmallEntries(Plain):
    def add_rows(self, matrix, lower, upper):
        self.inner.add_rows(matrix.multiply(abs(matrix) > 1e-6), lower, upper)


@caught_by("numbers.small_results")
class DropsSmallDuals(ChangesOptimum):
    def change(self, answer):
        return answer._replace(duals=answer.duals * (abs(answer.duals) > 1e-6))


@caught_by("numbers.narrow_ranges")
class ClosesNarrowRanges(Plain):
    def load(self, lp):
        close = np.isclose(lp.row_lower, lp.row_upper)
        self.inner.load(lp.replace(row_upper=np.where(close, lp.row_lower, lp.row_upper)))


class ScalesSeconds(Plain):
    def solve(self, limits=NO_LIMITS):
        seconds = limits.seconds and limits.seconds * self.FACTOR
        return self.inner.solve(replace(limits, seconds=seconds))


@caught_by("limits.seconds_unit")
class SecondsAsMilliseconds(ScalesSeconds):
    FACTOR = 1e-3


@caught_by("limits.seconds_unit")
class SecondsAsMinutes(ScalesSeconds):
    FACTOR = 60


class ChangesLimits(Plain):
    def solve_milp(self, integer, start=None, limits=NO_LIMITS):
        return self.inner.solve_milp(integer, start, self.change(limits))


@caught_by("milp.gap")
class KeepsItsDefaultGap(ChangesLimits):
    def change(self, limits):
        return replace(limits, gap=limits.gap or 1e-4)


@caught_by("milp.gap")
class GapInPerCent(ChangesLimits):
    def change(self, limits):
        return replace(limits, gap=limits.gap / 100)


@caught_by("milp.gap")
class GapAHundredTimes(ChangesLimits):
    def change(self, limits):
        return replace(limits, gap=limits.gap * 100)


@caught_by("milp.stop")
class IgnoresStop(ChangesLimits):
    def change(self, limits):
        return replace(limits, stop=None, nodes=5)


@caught_by("hygiene.another_thread")
class ThreadLocalSolver(Plain):
    def __init__(self):
        self.local = threading.local()
        self.local.inner = HighsBackend()

    inner = property(lambda self: self.local.inner)


# An author's honest mistakes.


@caught_by("warm.loaded_basis")
class IgnoresBasisOnceSolved(Plain):
    """As Gurobi does without a reset. It reads back what it was given."""

    given, solved = None, False

    def set_basis(self, column_status, row_status):
        self.given = self.solved and (np.array(column_status), np.array(row_status))
        if not self.given:
            self.inner.set_basis(column_status, row_status)

    def get_basis(self):
        return self.given or self.inner.get_basis()

    def solve(self, limits=NO_LIMITS):
        self.given, self.solved = None, True
        return self.inner.solve(limits)


@caught_by("warm.after_infeasible")
class ClearsWhenInfeasible(Plain):
    def solve(self, limits=NO_LIMITS):
        answer = self.inner.solve(limits)
        if answer.status is SolveStatus.INFEASIBLE:
            self.inner.clear_basis()
        return answer


@caught_by("warm.after_limit")
class RestartsAfterALimit(Plain):
    stopped = False

    def solve(self, limits=NO_LIMITS):
        if self.stopped:
            self.inner.clear_basis()
        answer = self.inner.solve(limits)
        self.stopped = answer.status is SolveStatus.LIMIT
        return answer


@caught_by("warm.hot_edit")
class PositionsAsBytes(Plain):
    def set_column_bounds(self, positions, lower, upper):
        self.inner.set_column_bounds(np.asarray(positions).astype(np.uint8), lower, upper)


@caught_by("edits.other_model")
class KeepsTheOldConstant(Plain):
    def load(self, lp):
        self.inner.load(lp if lp.offset else lp.replace(offset=self.inner.model.offset))


@caught_by("limits.generous")
class LimitAsInt32(Plain):
    def solve(self, limits=NO_LIMITS):
        pivots = limits.pivots and int(np.int32(limits.pivots))
        return self.inner.solve(replace(limits, pivots=pivots))


@caught_by("milp.general")
class IntegersUpToOne(Plain):
    def solve_milp(self, integer, start=None, limits=NO_LIMITS):
        lp, other = self.inner.model.snapshot(), HighsBackend()
        endless = np.asarray(integer) & np.isinf(lp.column_upper) & (lp.cost < 0)
        other.load(lp.replace(column_upper=np.where(endless, 1, lp.column_upper)))
        return other.solve_milp(integer, start, limits)


@caught_by("milp.general")
class TrustsTheStart(Plain):
    def solve_milp(self, integer, start=None, limits=NO_LIMITS):
        answer, model = self.inner.solve_milp(integer, start, limits), self.inner.model
        if start is None or model.maximize or model.cost @ start + model.offset >= answer.objective:
            return answer
        return MilpAnswer(answer.status, answer.bound, model.cost @ start + model.offset, start)


@caught_by("milp.general")
class KeepsEarlierIntegers(Plain):
    integer = False

    def solve_milp(self, integer, start=None, limits=NO_LIMITS):
        self.integer = self.integer | np.asarray(integer)
        return self.inner.solve_milp(self.integer, start, limits)


@caught_by("hygiene.instances")
class ClosesTheSharedEnvironment(Plain):
    closings = 0

    def __init__(self):
        super().__init__()
        self.environment = ClosesTheSharedEnvironment.closings

    def close(self):
        ClosesTheSharedEnvironment.closings += 1

    def solve(self, limits=NO_LIMITS):
        if self.environment != ClosesTheSharedEnvironment.closings:
            raise BackendError("the environment has been freed")
        return self.inner.solve(limits)


@caught_by("hygiene.surroundings")
class WritesALogFile(Plain):
    def load(self, lp):
        Path("solver.log").write_text("started\n")
        self.inner.load(lp)


@caught_by("hygiene.surroundings")
class TakesCtrlC(Plain):
    def load(self, lp):
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, lambda *_: None)
        self.inner.load(lp)


@caught_by("hygiene.options")
class IgnoresOptions(Plain):
    def configure(self, options, log):
        pass


class Crashes(Plain):
    def load(self, lp):
        if lp.maximize and lp.shape[0] > 1:
            ctypes.string_at(0)
        self.inner.load(lp)


class HangsOrExits(Plain):
    """Stands still, holding the interpreter's lock, under a time limit; exits on a bad edit."""

    def solve(self, limits=NO_LIMITS):
        if limits.seconds is not None:
            ctypes.PyDLL(None).sleep(600)
        return self.inner.solve(limits)

    def delete_rows(self, positions):
        os._exit(3)
