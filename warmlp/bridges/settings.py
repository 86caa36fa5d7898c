"""A tool's solver options, as limits, a log and the backend's own options."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from warmlp.core.backend import BackendFactory
from warmlp.core.limits import NO_LIMITS, Limits
from warmlp.core.own_options import as_options, checked_options
from warmlp.core.registry import backend_factory

_LIMITS = {
    "time_limit": "seconds",
    "simplex_iteration_limit": "pivots",
    "mip_max_nodes": "nodes",
    "mip_rel_gap": "gap",
}
"""These names hold on every backend. They are those of HiGHS, which all the tools have."""

_LOG_SWITCHES = ("output_flag", "log_to_console")

_USUAL_GAP = Limits(gap=1e-4)
"""HiGHS's default for a MILP."""


class Settings(NamedTuple):
    """What one solve was asked to do."""

    limits: Limits
    log: bool
    backend_options: dict[str, Any]


class _Traits(NamedTuple):
    name: str
    has_log: bool
    limit_options: dict[str, str]


@lru_cache(maxsize=16)
def _traits(backend: str | BackendFactory) -> _Traits:
    instance = backend_factory(backend)()
    limits = {name.lower(): field for name, field in getattr(instance, "limit_options", {}).items()}
    traits = _Traits(instance.name, getattr(instance, "has_log", False), limits | _LIMITS)
    if close := getattr(instance, "close", None):
        close()
    return traits


def has_log(backend: str | BackendFactory) -> bool:
    """Whether the backend can print a log."""
    return _traits(backend).has_log


def read_options(
    backend: str | BackendFactory, options: Mapping[str, Any], verbose: bool, integer: bool
) -> Settings:
    """Sort `options` by who takes them. `verbose` asks for the log of a backend that has one."""
    if not (options or verbose):
        return Settings(_USUAL_GAP if integer else NO_LIMITS, False, {})
    (name, logs, fields), rest = _traits(backend), as_options(options)
    switches = [bool(rest.pop(switch)) for switch in _LOG_SWITCHES if switch in rest]
    stops = {option: rest.pop(option) for option in list(rest) if option.lower() in fields}
    _, limits = checked_options(name, stops, {}, fields, lambda *_: None)
    if integer and not any(fields[option.lower()] == "gap" for option in stops):
        limits = limits.within(_USUAL_GAP)
    return Settings(limits, logs and (all(switches) if switches else verbose), rest)
