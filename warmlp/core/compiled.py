"""The one way to compile a loop. Importing this module loads numba, so import it lazily."""

import contextlib
import importlib
import logging
import threading
import time
import zlib
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any, TypeVar, cast, get_args, overload

from warmlp.core.clock import Stopwatch

_Function = TypeVar("_Function", bound=Callable[..., Any])

_import_started = time.perf_counter()
numba: Any = importlib.import_module("numba")
_caching: Any = importlib.import_module("numba.core.caching")
_registry: Any = importlib.import_module("numba.core.registry")
_events = importlib.import_module("numba.core.event")
# Numba would do this in the first call. It reads the metadata of every installed package.
importlib.import_module("numba.core.entrypoints").init_all()
Stopwatch.compile_seconds += time.perf_counter() - _import_started

_log = logging.getLogger("warmlp")


class _Compilation:
    """Keeps compiling off the stopwatches, and announces the first compile of a process."""

    def __init__(self) -> None:
        self.announced = False
        self.cached = True
        self._thread = threading.local()

    def notify(self, event: Any) -> None:
        if event.kind == "numba:compile":
            if not self.announced and event.data["dispatcher"].__module__.startswith("warmlp"):
                self.announced = True
                _log.info(
                    "Compiling the inner loops. %s",
                    "They are cached, so this happens once."
                    if self.cached
                    else "No folder is writable for a cache; set NUMBA_CACHE_DIR to keep them.",
                )
            return
        starts = self._thread.__dict__.setdefault("starts", [])
        if event.is_start:
            starts.append(time.perf_counter())
        elif starts:
            started = starts.pop()
            if not starts:
                Stopwatch.compile_seconds += time.perf_counter() - started


_compilation = _Compilation()
_events.Listener.register(_Compilation)
_events.register("numba:compiler_lock", _compilation)
_events.register("numba:compile", _compilation)


def used_by(function: Any) -> list[Any]:
    """The global values that a function names, with those that it reads from our modules."""
    names = function.__code__.co_names
    used = [function.__globals__.get(name) for name in names]
    for module in [m for m in used if isinstance(m, ModuleType) and "warmlp" in m.__name__]:
        used += [vars(module).get(name) for name in names]
    return used


@cache
def _digest(function: Any) -> int:
    """A checksum of a function's code, with that of the constants and functions that it uses."""
    code = function.__code__
    parts = [
        _digest(value.py_func) if hasattr(value, "py_func") else value
        for value in (*code.co_consts, *used_by(function))
        if isinstance(value, int | float) or getattr(value, "py_func", function) is not function
    ]
    return zlib.crc32(code.co_code + repr((code.co_names, parts)).encode())


class _Cache(_caching.FunctionCache):  # type: ignore[misc]
    """Numba's own cache watches only a function's file, and fails if it is damaged or full."""

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return *super()._index_key(signature, codegen), _digest(self._py_func)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling may raise anything, as after an upgrade.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, result)


def _without_literals(dispatcher: Any) -> Any:
    """Numba would compile a function again for each constant that another one passes it."""
    if resolve := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda arguments, keywords: resolve(
            tuple(map(numba.types.unliteral, arguments)), keywords
        )
    return dispatcher


class _ReturningArrays(_registry.CPUDispatcher):  # type: ignore[misc]
    """Numba runs Python code to return an array. Ctrl-C there comes out as a `SystemError`."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            return super().__call__(*arguments, **keywords)
        except SystemError as error:
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__:
                cause = cause.__cause__
            raise cause from None


def _returns_arrays(function: Any) -> bool:
    result = function.__annotations__.get("return")
    return not {*(get_args(result) or [result])} <= {None, bool, int, float}


@overload
def compiled(function: _Function, /) -> _Function: ...
@overload
def compiled(**options: Any) -> Callable[[_Function], _Function]: ...
def compiled(function: Any = None, /, **options: Any) -> Any:
    """`numba.njit` without the GIL, cached where a folder is writable."""

    def compile_lazily(function: _Function) -> _Function:
        dispatcher = numba.njit(**{"nogil": True, "error_model": "numpy"} | options)(function)
        try:
            vars(dispatcher)["_cache"] = _Cache(function)
        except RuntimeError:  # Numba found no folder to write to.
            _compilation.cached = False
        if isinstance(dispatcher, _registry.CPUDispatcher) and _returns_arrays(function):
            dispatcher.__class__ = _ReturningArrays
        return cast(_Function, _without_literals(dispatcher))

    return compile_lazily if function is None else compile_lazily(function)


class Direct:
    """`call` is a compiled function for the types of its first arguments, and no others.

    Numba takes a microsecond to recognise each `Record`, which is half of a small hot solve. So
    this skips recognition, and suits only arrays whose type and layout the caller has made sure of.
    """

    call: Callable[..., Any]

    def __init__(self, function: Any) -> None:
        def first(*arguments: Any) -> Any:
            self.call = function.compile(tuple(map(numba.typeof, arguments)))
            return self.call(*arguments)

        self.call = first


# For the functions that a compiled loop calls. They allocate nothing, so they need no reference
# counts, and their sums may be reordered, so that they vectorise.
_INNER = {"_nrt": False, "fastmath": {"reassoc", "contract", "nsz"}, "no_cfunc_wrapper": True}
inner = compiled(**_INNER, forceinline=False)  # Left unset, it is inherited from a caller.
inlined = compiled(**_INNER, forceinline=True)
in_order = compiled(**_INNER | {"fastmath": {"contract"}}, forceinline=True)
"""For a sum over a list of indices, which is slower with the vector instructions for it."""
