"""A backend's basis, decoded only if somebody reads it."""

from typing import Any

from warmlp.core.backend_base import BasisReader
from warmlp.core.basis import Basis, unchecked_basis
from warmlp.core.slots import SlotMap


class UnreadBasis:
    """A copy in the solver's own form, with the model's keys then. It pickles as a `Basis`."""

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


def decoded(basis: Basis | UnreadBasis | None) -> Basis | None:
    """`basis` as a value."""
    return basis.read() if isinstance(basis, UnreadBasis) else basis
