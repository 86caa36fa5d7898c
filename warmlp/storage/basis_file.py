"""warmlp's own basis file, which keeps keys of every type."""

from warmlp.core.basis import Basis
from warmlp.core.program import LinearProgram
from warmlp.core.typed import typed
from warmlp.storage.archive import keys_from_json, open_archive, write_archive
from warmlp.storage.text import FilePath

VERSION = 1


@typed
def save_basis(basis: Basis, path: FilePath, lp: LinearProgram | None = None) -> None:
    """Store `basis`, with the fingerprint of its model if that is given."""
    fields = {
        "columns": list(basis.columns),
        "rows": list(basis.rows),
        "fingerprint": lp and lp.fingerprint,
    }
    arrays = {"columns": basis.column_status, "rows": basis.row_status}
    write_archive(path, "basis", VERSION, fields, arrays)


@typed
def load_basis(path: FilePath) -> Basis:
    """The basis that `save_basis` stored."""
    with open_archive(path, "basis", VERSION) as stored:
        columns, rows = (keys_from_json(stored.fields[axis]) for axis in ("columns", "rows"))
        return Basis(stored.arrays["columns"], stored.arrays["rows"], columns, rows)
