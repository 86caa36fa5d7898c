"""Running one check in this process: trying its examples, and shrinking one that fails."""

import contextlib
import time
import traceback
import zlib
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import hypothesis
from hypothesis.stateful import run_state_machine_as_test

from warmlp_conformance.check import SHARED, Check, Example, Fault, SharedFault, Subject, has_basis
from warmlp_conformance.machine import STEPS, EditMachine, Walk, is_legal
from warmlp_conformance.report import Options, Result, Verdict
from warmlp_conformance.source import example_source, script

_SHRINKING_ATTEMPTS = 400


class _Enough(BaseException):
    """Ends the shrinking. Hypothesis would take an `Exception` for one more failure."""


def _place(error: Exception) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{Path(frame.filename).name}, line {frame.lineno}, in {frame.name}"


def describe(error: Exception) -> str:
    """A fault's own words. For any other error, also its type and where it was raised."""
    if isinstance(error, Fault):
        return str(error)
    return f"{type(error).__name__}: {error} ({_place(error)})"


def _symptom(error: Exception) -> str:
    """See `Result.symptom`."""
    if isinstance(error, Fault):
        return SHARED if isinstance(error, SharedFault) else ""
    return f"{type(error).__name__} in {_place(error)}"


def failure(
    check: Check, backend: str, options: Options, message: str, example: str, **totals: Any
) -> Result:
    """The result of a check that failed on the example with this source."""
    program = script(backend, options.backend_options, check.name, example)
    return Result(check.name, Verdict.FAILED, check.meaning, check.hint, message, program, **totals)


class Search:
    """Looks for the smallest example on which `subject` fails `check`."""

    def __init__(self, check: Check, subject: Subject, options: Options) -> None:
        self.check, self.subject, self.options = check, subject, options
        self._examples = self._shrinking_attempts = 0
        self._smallest: tuple[str, str, Example] | None = None
        """The smallest failing example so far: its source, its fault and itself."""
        self._walk: tuple[Walk, int] | None = None
        """The state machine's instance, and how many steps it has taken."""
        self._retries: Counter[str] = Counter()
        self._symptoms: dict[str, str] = {}
        """By the message of each fault."""

    def result(self, backend: str) -> Result:
        """Run the check. `backend` is how a script names the subject."""
        check, start = self.check, time.perf_counter()
        about = check.meaning, check.hint
        if reason := self._reason_to_skip():
            return Result(check.name, Verdict.SKIPPED, *about, reason)
        try:
            self._explore()
        except (Exception, _Enough):
            if self._smallest is None:
                raise
        if self._smallest and check.stateful:
            self._drop_steps(self._smallest[2])
        totals: dict[str, Any] = {"examples": self._examples}
        totals["seconds"] = time.perf_counter() - start
        totals["retries"] = dict(self._retries)
        if self._smallest is None:
            return Result(check.name, Verdict.PASSED, *about, **totals)
        totals["symptom"] = self._symptoms.get(self._smallest[1], "")
        return failure(check, backend, self.options, self._smallest[1], self._smallest[0], **totals)

    def _reason_to_skip(self) -> str | None:
        # A factory that fails is no reason to skip: the check itself will report it.
        with contextlib.suppress(Exception):
            check, backend = self.check, self.subject.factory()
            if check.needs is not None and check.needs not in backend.abilities:
                return f"the backend does not declare the ability '{check.needs}'"
            if check.needs_basis and not has_basis(backend):
                return "the backend declares that it has no basis"
        return None

    def _explore(self) -> None:
        check = self.check
        for example in check.fixed:
            self._begin()(example)
        # Each check has its own stream, or checks that share a generator would share examples.
        seeded = hypothesis.seed(self.options.seed << 32 | zlib.crc32(check.name.encode()))
        settings = hypothesis.settings(
            hypothesis.settings.get_profile("default"),
            max_examples=self.options.examples,
            stateful_step_count=STEPS,
            phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
            suppress_health_check=list(hypothesis.HealthCheck),
            verbosity=hypothesis.Verbosity.quiet,
            report_multiple_bugs=False,
            database=None,
            deadline=None,
        )
        if check.stateful:
            machine: Any = seeded(lambda: EditMachine(self._begin()))
            run_state_machine_as_test(machine, settings=settings)
        elif check.drawn is not None:
            seeded(settings(hypothesis.given(check.drawn)(lambda drawn: self._begin()(drawn))))()

    def _drop_steps(self, example: Example) -> None:
        """Hypothesis drops whole rules. Single calls can often go too."""
        lp, steps = example["lp"], example["steps"]
        for k in reversed(range(len(steps) - 1)):
            fewer, self._walk = steps[:k] + steps[k + 1 :], None
            try:
                if is_legal(lp, fewer):
                    self._try({"lp": lp, "steps": fewer})
            except Fault:
                steps = fewer

    def _begin(self) -> Callable[[Example], None]:
        """Start on a new example. The state machine shows its own again each time it grows."""
        self._walk = None
        if self._smallest is None:
            self._examples += 1
        else:
            self._shrinking_attempts += 1
        if self.has_tried_enough():
            raise _Enough
        return self._try

    def has_tried_enough(self) -> bool:
        """Whether to settle for the smallest failure so far."""
        return self._shrinking_attempts > _SHRINKING_ATTEMPTS

    def _try(self, example: Example) -> None:
        message = self.fault(example)
        if message is not None:
            source = example_source(example)
            if self._smallest is None or len(source) <= len(self._smallest[0]):
                self._smallest = source, message, example
            raise Fault(message)

    def fault(self, example: Example) -> str | None:
        """What goes wrong on `example`, if anything does."""
        try:
            with self.subject.noting_retries():
                self._run(example)
        except Exception as error:  # A stranger's adapter may raise anything.
            self._symptoms[describe(error)] = _symptom(error)
            return describe(error)
        finally:
            self._retries.update(self.subject.retries)
        return None

    def _run(self, example: Example) -> None:
        if self.check.stateful:
            walk, taken = self._walk or (Walk(self.subject, example["lp"]), 0)
            self._walk = walk, len(example["steps"])
            for step in example["steps"][taken:]:
                walk.take(step)
        else:
            self.check.body(self.subject, **example)
