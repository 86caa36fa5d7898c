"""The public names, parameters and flags. `python -m tests.public_api` records them."""

import dataclasses
import enum
import importlib
import inspect
import json
from pathlib import Path

import typer

from warmlp.cli import COMMANDS

RECORD = Path(__file__).parent / "fixtures" / "public-api.json"
MODULES = (
    "warmlp",
    "warmlp.precompile",
    "warmlp.report.sddp",
    *(f"warmlp.{method}" for method in ("sddp", "parametric", "milp", "colgen", "network")),
    *(f"warmlp.bridges.{tool}" for tool in ("scipy", "pyomo", "pulp", "linopy", "pypsa", "cvxpy")),
    *(f"warmlp_{part}" for part in ("highs", "scip", "clp", "conformance")),
    *(f"warmlp_{solver}" for solver in ("gurobi", "cplex", "xpress")),
)


def parameters(function):
    """`name`, or `*name` if keyword-only, followed by `=` if it may be left out."""
    return [
        "*" * (p.kind is p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
        if p.name != "self" and p.name[0] != "_" and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]


def is_ours(value):
    return getattr(value, "__module__", "").startswith("warmlp")


def members(cls):
    """The parameters of each method, and `None` for each attribute."""
    if issubclass(cls, enum.Enum):
        return dict.fromkeys(cls.__members__)
    names = {name for base in cls.__mro__ if is_ours(base) for name in vars(base)}
    names |= {f.name for f in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    found = {name: getattr(cls, name, None) for name in names if name[0] != "_"}
    return {
        name: parameters(value) if callable(value) and inspect.isroutine(value) else None
        for name, value in found.items()
    }


def of_module(module):
    found = {}
    for name in importlib.import_module(module).__all__:
        value, path = getattr(importlib.import_module(module), name), f"{module}.{name}"
        found[path] = parameters(value) if inspect.isfunction(value) else None
        if inspect.isclass(value) and is_ours(value):
            found |= {f"{path}.{member}": listed for member, listed in members(value).items()}
            if issubclass(value, tuple) or is_ours(value.__init__):
                found[path] = parameters(value)
    return found


def of_command(command, path):
    if hasattr(command, "commands"):
        parts = [of_command(part, f"{path} {name}") for name, part in command.commands.items()]
        return {name: listed for part in parts for name, listed in part.items()}
    return {
        path: [
            ("*" + p.opts[0] if p.opts[0][0] == "-" else "argument") + "=" * (not p.required)
            for p in command.params
        ]
    }


def of_commands():
    found = {}
    for name in COMMANDS:
        app = importlib.import_module(f"warmlp.cli.{name}").app
        found |= of_command(typer.main.get_command(app), f"warmlp {name}")
    return found


def still_accepts(now, then):
    """Whether every call that suited the parameters `then` suits those `now`."""
    if then is None or now is None:
        return then is None
    by_position = [[p.rstrip("=") for p in listed if p[0] != "*"] for listed in (now, then)]
    names, needed = (
        [{p.strip("*=") for p in listed if keep(p)} for listed in (now, then)]
        for keep in (bool, lambda p: p[-1] != "=")
    )
    same_order = by_position[0][: len(by_position[1])] == by_position[1]
    return same_order and names[0] >= names[1] and needed[0] <= needed[1]


if __name__ == "__main__":
    current = of_commands()
    for module in MODULES:
        current |= of_module(module)
    lines = [f"{json.dumps(name)}: {json.dumps(current[name])}" for name in sorted(current)]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
