"""The backend instance behind a `Solver`, told of edits only when it is next needed."""

from collections.abc import Callable

from warmlp.core.backend import Backend, BackendFactory
from warmlp.core.editable import EditableProgram
from warmlp.core.errors import InputError

_MOST_WAITING = 64
"""Past this many edits, loading the LP again is cheaper than replaying them."""


class BackendLink:
    """Keeps one backend in step with `model`. While the sweep does the solving, that is free."""

    def __init__(self, factory: BackendFactory, model: EditableProgram) -> None:
        self.factory, self._model = factory, model
        self._backend = factory()
        missing = [n for n in vars(Backend) if n[0] != "_" and not hasattr(self._backend, n)]
        if missing:
            raise InputError(f"the backend lacks {', '.join(missing)}; derive it from BackendBase")
        self.name, self.abilities = self._backend.name, self._backend.abilities
        self._waiting: list[Callable[[Backend], None]] | None = None
        self.holds_basis = False
        """The backend holds the solver's latest basis, so the next solve can be hot."""

    def edit(self, edit: Callable[[Backend], None]) -> None:
        """Pass on, later, an edit that `model` has had."""
        if self._waiting is not None:
            self._waiting.append(edit)
            if len(self._waiting) > _MOST_WAITING:
                self.unload()

    def unload(self) -> None:
        """Load the LP afresh before the next solve."""
        self._waiting, self.holds_basis = None, False

    def replace(self) -> None:
        """Drop the instance, with its memory and whatever state it is in, for an empty one."""
        self._backend = self.factory()
        self.unload()

    @property
    def loaded(self) -> bool:
        """Whether the backend holds an LP."""
        return self._waiting is not None

    def current(self) -> Backend:
        """The backend, holding the LP as it stands."""
        # Should an edit fail or be interrupted, the link is left unloaded and not half-edited.
        waiting, self._waiting = self._waiting, None
        holds_basis, self.holds_basis = self.holds_basis, False
        if waiting is None:
            self._backend.load(self._model.snapshot())
        for edit in waiting or ():
            edit(self._backend)
        self._waiting, self.holds_basis = [], holds_basis
        return self._backend
