"""The backend instance behind a `Solver`, told of edits only when it is next needed."""

from collections.abc import Callable
from typing import Any, TypeAlias

from warmlp.core.backend import Backend, BackendFactory
from warmlp.core.backend_base import BackendBase, as_arrays
from warmlp.core.editable import EditableProgram, FewBounds
from warmlp.core.errors import InputError

_MOST_WAITING = 64
"""Past this many edits, loading the LP again is cheaper than replaying them."""

_Call: TypeAlias = Callable[..., None]


def _inherits(backend: Backend, name: str) -> bool:
    method = getattr(backend, name)
    inherited = getattr(method, "__func__", None) is getattr(BackendBase, name)
    return inherited and method.__self__ is backend


def _set_bounds(backend: Backend, of_rows: bool, *edit: Any) -> None:
    (backend.set_row_bounds if of_rows else backend.set_column_bounds)(*edit)


def _set_few_bounds(backend: Backend, of_rows: bool, few: FewBounds) -> None:
    _set_bounds(backend, of_rows, *as_arrays(few))


class BackendLink:
    """Keeps one backend in step with `model`. While the sweep does the solving, that is free."""

    def __init__(self, factory: BackendFactory, model: EditableProgram) -> None:
        self.factory, self._model = factory, model
        self._backend = factory()
        missing = [n for n in vars(Backend) if n[0] != "_" and not hasattr(self._backend, n)]
        if missing:
            raise InputError(f"the backend lacks {', '.join(missing)}; derive it from BackendBase")
        self.name, self.abilities = self._backend.name, self._backend.abilities
        self._waiting: list[tuple[_Call, tuple[Any, ...]]] | None = None
        self._bind()
        self.holds_basis = False
        """The backend holds the solver's latest basis, so the next solve can be hot."""

    def _bind(self) -> None:
        backend = self._backend
        # Our bounds are checked, so they may skip `BackendBase`'s checks.
        direct = _inherits(backend, "set_row_bounds") and _inherits(backend, "set_column_bounds")
        self.set_bounds: _Call = BackendBase._write_bounds if direct else _set_bounds
        self.set_few_bounds: _Call = BackendBase._write_few_bounds if direct else _set_few_bounds
        self.solves_cases = isinstance(backend, BackendBase) and bool(backend._solve_cases)

    def edit(self, call: _Call, *arguments: Any) -> None:
        """Pass on an edit that `model` has had, later, as `call(backend, *arguments)`."""
        if self._waiting is not None:
            self._waiting.append((call, arguments))
            if len(self._waiting) > _MOST_WAITING:
                self.unload()

    def unload(self) -> None:
        """Load the LP afresh before the next solve."""
        self._waiting, self.holds_basis = None, False

    def replace(self) -> None:
        """Drop the instance, with its memory and whatever state it is in, for an empty one."""
        self._backend = self.factory()
        self._bind()
        self.unload()

    def current(self) -> Backend:
        """The backend, holding the LP as it stands."""
        # Should an edit fail or be interrupted, the link is left unloaded and not half-edited.
        waiting, self._waiting = self._waiting, None
        holds_basis, self.holds_basis = self.holds_basis, False
        if waiting is None:
            self._backend.load(self._model.snapshot())
        else:
            for call, arguments in waiting:
                call(self._backend, *arguments)
        self._waiting, self.holds_basis = [], holds_basis
        return self._backend
