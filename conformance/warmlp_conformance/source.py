"""Examples as Python source, so that a failure can be printed and run again."""

from typing import Any

import numpy as np

from warmlp import BackendOptions, LinearProgram
from warmlp_conformance.check import Example

_VECTORS = ("row_lower", "row_upper", "column_lower", "column_upper")


def _literal(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, tuple):
        return f"({', '.join(map(_literal, value))}{',' * (len(value) == 1)})"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return repr(value)


def _program_fields(lp: LinearProgram) -> dict[str, Any]:
    fields = {"cost": lp.cost, "matrix": lp.matrix.toarray()}
    fields |= {name: getattr(lp, name) for name in _VECTORS}
    fields |= {name: getattr(lp, name) for name in ("maximize", "offset") if getattr(lp, name)}
    return fields | ({"rows": list(lp.rows), "cuts": lp.cuts} if lp.cuts.any() else {})


def _argument(value: Any) -> str:
    if isinstance(value, LinearProgram):
        lines = (f"    {name}={_literal(v)},\n" for name, v in _program_fields(value).items())
        return f"LinearProgram(\n{''.join(lines)})"
    if isinstance(value, list) and value and isinstance(value[0], tuple):
        return "[\n" + "".join(f"    {_literal(item)},\n" for item in value) + "]"
    return _literal(value)


def example_source(example: Example) -> str:
    """The example as keyword arguments, one after another."""
    return "".join(f"{name}={_argument(value)},\n" for name, value in example.items())


def script(backend: str, own: BackendOptions | None, check: str, example: str) -> str:
    """A program that runs one check on one example."""
    factory = f"backend_factory({backend!r}, {own!r})" if own else repr(backend)
    lines = [f"{factory},", f"{check!r},", *example.splitlines()]
    call = "".join(f"    {line}\n" for line in lines)
    imports = ["from math import inf\n\n"] * ("inf" in example + repr(own))
    if names := [n for n in ("Limits", "LinearProgram", "backend_factory") if f"{n}(" in call]:
        imports.append(f"from warmlp import {', '.join(names)}\n")
    return f"{''.join(imports)}from warmlp_conformance import replay\n\nreplay(\n{call})\n"
