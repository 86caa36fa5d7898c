"""The options of a run, and what it found."""

from dataclasses import dataclass, field
from enum import StrEnum
from textwrap import fill, indent

from warmlp import BackendFactory, BackendOptions, InputError
from warmlp.core.checks import check_amount, check_count
from warmlp.core.own_options import as_options
from warmlp.core.registry import BackendSettings

_LONGEST_TIMEOUT = 1e6
_CAUSES_SHOWN = 3


@dataclass(frozen=True)
class Options:
    """How deep a run goes. The same options give the same examples."""

    examples: int = 50
    """Random examples for each check that draws them."""
    seed: int = 0
    only: tuple[str, ...] = ()
    """Names of checks or families, or patterns such as `*ray`. By default every check runs."""
    timeout: float = 20.0
    """Seconds after which one example counts as a hang, in a child process."""
    backend_options: BackendOptions | None = field(default=None, hash=False)
    """The solver's own options, by its own names, for every instance that is checked."""

    def __post_init__(self) -> None:
        check_count("the number of examples", self.examples, 1)
        check_count("the seed", self.seed)
        check_amount("the timeout", self.timeout, _LONGEST_TIMEOUT)
        if not self.timeout:
            raise InputError("the timeout must be more than 0 seconds")
        only = [self.only] if isinstance(self.only, str) else self.only
        object.__setattr__(self, "only", tuple(only))
        object.__setattr__(self, "backend_options", as_options(self.backend_options) or None)

    def configured(self, backend: str | BackendFactory) -> BackendFactory:
        """The factory of `backend` with `backend_options`. A limit among them is refused."""
        return BackendSettings(backend_options=self.backend_options).configured(backend)


class Verdict(StrEnum):
    """How a check ended."""

    PASSED = "passed"
    FAILED = "failed"
    SKIPPED = "skipped"


@dataclass(frozen=True)
class Result:
    """One check's outcome. `message` is the fault, or for a skip the ability that is missing."""

    name: str
    status: Verdict
    meaning: str
    hint: str
    message: str = ""
    script: str = ""
    """A program that holds the smallest failing example found, and fails in the same way."""
    examples: int = 0
    seconds: float = 0.0
    retries: dict[str, int] = field(default_factory=dict, hash=False)
    """How often a solve was retried, by the cause."""
    symptom: str = ""
    """What other checks may see too: "shared" for a wrong answer or basis, or an error's place."""
    cause: str = ""
    """For a failure in a report, the check to mend, which may be this one."""
    rank: int = 0
    """That check's place in the order of mending, from 1."""

    def __str__(self) -> str:
        headline = f"{self.status.upper()} {self.name}"
        common = sorted(self.retries, key=self.retries.__getitem__, reverse=True)[:_CAUSES_SHOWN]
        retries = "".join(f"\n  Retried {self.retries[cause]} times: {cause}" for cause in common)
        if self.status is not Verdict.FAILED:
            return f"{headline}: {self.message or self.meaning}{retries}"
        details = (
            f"Promise: {self.meaning}\nFault: {self.message}\nHint: {self.hint}\n"
            f"This script reproduces it:\n\n{indent(self.script, '    ')}"
        )
        return f"{headline}{retries}\n{indent(details, '  ')}"


@dataclass(frozen=True)
class Report:
    """The results of a run. `str(report)` gives the skips, each cause, and the counts."""

    backend: str
    options: Options
    checks: tuple[Result, ...]

    def _with(self, status: Verdict) -> tuple[Result, ...]:
        return tuple(result for result in self.checks if result.status is status)

    @property
    def passed(self) -> tuple[Result, ...]:
        """The checks that passed."""
        return self._with(Verdict.PASSED)

    @property
    def failed(self) -> tuple[Result, ...]:
        """The checks that failed, crashed or hung."""
        return self._with(Verdict.FAILED)

    @property
    def skipped(self) -> tuple[Result, ...]:
        """The checks that need an ability which the backend does not declare."""
        return self._with(Verdict.SKIPPED)

    @property
    def causes(self) -> tuple[Result, ...]:
        """The failed checks that no other failure explains, in the order in which to mend them."""
        own = (result for result in self.failed if result.cause in ("", result.name))
        return tuple(sorted(own, key=lambda result: result.rank))

    def _group(self, cause: Result) -> str:
        others = [r.name for r in self.failed if r.cause == cause.name != r.name]
        remark = f"These {len(others)} probably fail for the same reason: {', '.join(others)}"
        return (
            f"{cause}\n{fill(remark, 100, initial_indent='  ', subsequent_indent='    ')}\n"
            if others
            else str(cause)
        )

    def __str__(self) -> str:
        counts = ", ".join(f"{len(self._with(status))} {status}" for status in Verdict)
        depth = f"{self.options.examples} examples a check, seed {self.options.seed}"
        total = f"{self.backend}: {counts} ({depth})"
        first = [f"Mend {cause.name} first, and run again." for cause in self.causes[:1]]
        return "\n".join([*map(str, self.skipped), *map(self._group, self.causes), *first, total])
