"""The latest basis, and who holds it: the sweep, the backend, or neither."""

from typing import Any

from warmlp.core.arrays import Statuses
from warmlp.core.backend import Backend
from warmlp.core.backend_hooks import BasisReader
from warmlp.core.basis import Basis, unchecked_basis
from warmlp.core.slots import SlotMap

NOBODY, SWEEP, BACKEND = range(3)


class UnreadBasis:
    """A basis that is decoded only if somebody reads it. It pickles as a `Basis`."""

    __slots__ = ("_basis", "_source")

    def __init__(self, read: BasisReader, columns: SlotMap, rows: SlotMap, origin: object) -> None:
        self._source: tuple[BasisReader, SlotMap, SlotMap, object] | None
        self._source = read, columns, rows, origin
        self._basis: Basis | None = None

    def read(self) -> Basis | None:
        """The basis, or `None` if the backend had none that fits."""
        if source := self._source:
            read, columns, rows, origin = source
            status = read()
            if status is not None and (len(status[0]), len(status[1])) == (len(columns), len(rows)):
                self._basis = unchecked_basis(*status, columns, rows, origin)
            self._source = None
        return self._basis

    def __reduce__(self) -> tuple[Any, ...]:
        return decoded, (self.read(),)


def unread_basis(status: Statuses, columns: SlotMap, rows: SlotMap, origin: object) -> UnreadBasis:
    """The basis that has these statuses, columns first. It takes the array over."""
    return UnreadBasis(
        lambda: (status[: len(columns)], status[len(columns) :][: len(rows)]), columns, rows, origin
    )


def decoded(basis: Basis | UnreadBasis | None) -> Basis | None:
    """`basis` as a value."""
    return basis.read() if isinstance(basis, UnreadBasis) else basis


class LatestBasis:
    """Where the latest solve started or ended. The `holder` can go on from it hot."""

    def __init__(self) -> None:
        self.holder = NOBODY
        self.feasible = False
        """Whether the backend's last solve ended on a feasible basis."""
        self._basis: Basis | UnreadBasis | None = None
        self._newer: tuple[Backend, SlotMap, SlotMap, object] | None = None

    @property
    def basis(self) -> Basis | None:
        """The basis, under the keys that the model had then."""
        self.copy_from_backend()
        return decoded(self._basis)

    def set(self, basis: Basis | UnreadBasis | None, holder: int = NOBODY) -> None:
        """Make `basis` the latest."""
        self._basis, self._newer, self.holder = basis, None, holder

    def left_on(self, backend: Backend, columns: SlotMap, rows: SlotMap, origin: object) -> None:
        """`backend` has a newer basis. It is not copied yet, as a batch needs only its last."""
        self._newer, self.holder = (backend, columns, rows, origin), BACKEND

    def solving(self) -> None:
        """The holder is about to change its basis, and may fail on the way."""
        self._newer, self.holder = None, NOBODY

    def copy_from_backend(self) -> Basis | UnreadBasis | None:
        """Copy and return the basis of `left_on`, if the backend has one and it is not copied."""
        if self._newer is None:
            return None
        (backend, *keys), self._newer = self._newer, None
        reader = getattr(backend, "basis_reader", None)
        deferred = reader and reader()
        unread = UnreadBasis(deferred or backend.get_basis, *keys)  # type: ignore[arg-type]
        copied = unread if deferred else unread.read()
        if copied is None:
            self.holder = NOBODY
        else:
            self._basis = copied
        return copied
