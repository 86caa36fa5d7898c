"""Fixtures for every test: the backends, the public data and the command line."""

import importlib.util
import json
import os
import signal
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import warmlp
from warmlp.cli import run

BACKENDS = ["highs", "scip", "clp"]
COMMERCIAL = ["gurobi", "cplex", "xpress"]
"""These run on the size-limited licences inside their wheels."""

settings.register_profile(
    "seeded",
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile(
    "deep", settings.get_profile("seeded"), derandomize=False, max_examples=2000
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(config, items):
    """`deep` tests run only if asked for. `deep(backend=[...])` marks only those backends' runs."""

    def is_deep(item):
        marker = item.get_closest_marker("deep")
        return marker and all(item.callspec.params[k] in own for k, own in marker.kwargs.items())

    if "deep" not in config.option.markexpr:
        config.hook.pytest_deselected(items=list(filter(is_deep, items)))
        items[:] = [item for item in items if not is_deep(item)]


def missing(reason):
    """Something that is not installed fails in CI, and skips elsewhere."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def need_backend(name):
    try:
        warmlp.backend_factory(name)()
    except warmlp.NotInstalledError as error:
        missing(str(error))
    except warmlp.LicenceError as error:
        pytest.skip(f"the licence inside the wheel has expired: {error}")
    return name


def need_module(name):
    if importlib.util.find_spec(name) is None:
        missing(f"{name} is not installed")
    return importlib.import_module(name)


def ctrl_c(*_):
    signal.raise_signal(signal.SIGINT)


@pytest.fixture(params=BACKENDS, scope="session")
def backend(request):
    return need_backend(request.param)


@pytest.fixture(params=BACKENDS, scope="session")
def other_backend(request):
    return need_backend(request.param)


@pytest.fixture(params=BACKENDS + COMMERCIAL, scope="session")
def any_backend(request):
    return need_backend(request.param)


@pytest.fixture(params=COMMERCIAL, scope="session")
def commercial(request):
    return need_backend(request.param)


@pytest.fixture(params=["highs", "scip", *COMMERCIAL], scope="session")
def milp_backend(request):
    return need_backend(request.param)


@pytest.fixture(params=["dense", "sparse"])
def factors(request, monkeypatch):
    """Makes the sweep use one kind of factors, whatever the LP's size."""
    monkeypatch.setattr(
        "warmlp.solver.sweep.engine.prefers_dense", lambda *_: request.param == "dense"
    )
    return request.param


@pytest.fixture(scope="session")
def data():
    """The folder of public instances."""
    folder = os.environ.get("WARMLP_DATA")
    if not folder:
        pytest.skip("needs public data: set WARMLP_DATA to the folder of instances")
    return Path(folder)


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def error(self):
        """The one line that a failed command prints, beside its warnings."""
        (line,) = (line for line in self.err.split("\n")[:-1] if not line.startswith("warning:"))
        assert line.startswith("error: ") and not self.out
        return line.removeprefix("error: ")


@pytest.fixture
def cli(capfd):
    """Runs a command line in this process, capturing what native code prints too."""

    def invoke(*arguments):
        capfd.readouterr()
        status = run([str(argument) for argument in arguments])
        return Run(status, *capfd.readouterr())

    return invoke
