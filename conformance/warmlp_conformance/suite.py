"""The ways in: a whole run, one pytest test for each check, and one example again."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from warmlp import BackendFactory, InputError, Progress, backend_factory
from warmlp.core.progress import OnProgress
from warmlp_conformance.causes import with_causes
from warmlp_conformance.check import Check, Subject
from warmlp_conformance.parent import isolated_results
from warmlp_conformance.report import Options, Report, Result, Verdict
from warmlp_conformance.search import Search
from warmlp_conformance.selection import address, find_checks

_DEFAULTS = Options()
_NO_ADDRESS = "your_module:your_factory"


def run_suite(
    backend: str | BackendFactory,
    options: Options = _DEFAULTS,
    *,
    isolate: bool = True,
    on_progress: OnProgress | None = None,
) -> Report:
    """Check a backend: a registered name, `"module:factory"`, or a factory.

    The checks run in a child process, so a crash or a hang is one failed check. With
    `isolate=False` they run in this one, where a debugger can follow them.
    """
    checks, name = find_checks(options.only), address(backend)
    coming: Iterator[Result]
    if not isolate:
        subject = Subject(options.configured(backend))
        coming = (Search(check, subject, options).result(name or _NO_ADDRESS) for check in checks)
    elif name is None:
        raise InputError(
            f"a child process cannot import {backend!r}; define the factory at the top level of "
            "a module other than the main script, or pass isolate=False"
        )
    else:
        coming = isolated_results(name, options, checks)
    results = []
    for result in coming:
        results.append(result)
        if on_progress:
            on_progress(Progress(result.name, len(results), len(checks)))
    return Report(name or repr(backend), options, with_causes(results))


def as_pytest(
    backend: str | BackendFactory, options: Options = _DEFAULTS, *, isolate: bool = False
) -> Callable[[Check], None]:
    """A test function with one case for each check. Give it a name that starts with `test_`."""
    import pytest

    @pytest.mark.parametrize("check", find_checks(options.only), ids=lambda check: check.name)
    def test(check: Check) -> None:
        (result,) = run_suite(backend, replace(options, only=(check.name,)), isolate=isolate).checks
        if result.status is Verdict.SKIPPED:
            pytest.skip(f"{check.name}: {result.message}")
        if result.status is Verdict.FAILED:
            pytest.fail(str(result), pytrace=False)

    return test


def replay(backend: str | BackendFactory, check: str, /, **example: Any) -> None:
    """Run one check on one example, in this process. A fault raises `Fault`."""
    found, *others = find_checks((check,))
    if others:
        raise InputError(f"{check!r} matches more than one check")
    subject = Subject(backend_factory(backend))
    with subject.noting_retries():
        found.body(subject, **example)
