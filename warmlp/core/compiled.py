"""The one way to compile a loop. Importing this module loads numba, so import it lazily."""

import importlib
import logging
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

from warmlp.core.clock import Stopwatch

_Function = TypeVar("_Function", bound=Callable[..., Any])

_import_started = time.perf_counter()
_numba = importlib.import_module("numba")
_events = importlib.import_module("numba.core.event")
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


@overload
def compiled(function: _Function, /) -> _Function: ...
@overload
def compiled(**options: Any) -> Callable[[_Function], _Function]: ...
def compiled(function: Any = None, /, **options: Any) -> Any:
    """`numba.njit` without the GIL, cached where a folder is writable.

    Numba's cache watches only the file that defines a function. After editing a compiled
    function that another file calls, touch that file too.
    """

    def compile_lazily(function: _Function) -> _Function:
        settings = {"nogil": True, "error_model": "numpy"} | options
        try:
            return cast(_Function, _numba.njit(cache=True, **settings)(function))
        except RuntimeError:  # Numba found no folder to write to.
            _compilation.cached = False
            return cast(_Function, _numba.njit(**settings)(function))

    return compile_lazily if function is None else compile_lazily(function)
