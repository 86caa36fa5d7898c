"""The conformance suite: does an adapter keep the protocol, and do warm starts really work?"""

from warmlp.core.errors import import_extra

import_extra("hypothesis", "conformance")

from warmlp_conformance.check import Check, Fault  # noqa: E402
from warmlp_conformance.checks import CHECKS  # noqa: E402
from warmlp_conformance.report import Options, Report, Result, Verdict  # noqa: E402
from warmlp_conformance.suite import as_pytest, replay, run_suite  # noqa: E402

__all__ = [
    "CHECKS",
    "Check",
    "Fault",
    "Options",
    "Report",
    "Result",
    "Verdict",
    "as_pytest",
    "replay",
    "run_suite",
]
