"""The names in the MPS and LP files that warmlp writes, which other programs have to accept."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from warmlp.core.arrays import Mask
from warmlp.core.program import LinearProgram
from warmlp.core.slots import SlotMap
from warmlp.formats.names import claim, file_names

CONSTANT = "Constant"
"""What Gurobi and OR-Tools call the column that carries the objective's constant."""

LONGEST_NAME = 240
"""Most readers stop at 255 bytes, and a name may yet gain a suffix."""

_NOT_IN_LP = re.compile(r"""[^\w!"#$%&'(),.;?@`{}~]""", re.ASCII)
_RESERVED_IN_LP = re.compile(
    # CPLEX takes e1 and ee for exponents.
    r"[\d.].*|e([\de].*)?|inf(inity)?|nan|free|m(in|ax)(imi[sz]e|imum)?|st\.?|s\.t\.|subject|such"
    r"|bounds?|gen(erals?)?|int(s|egers?)?|bin(ary|aries)?|semis?|sos|pwl(obj)?|ranges|end",
    re.IGNORECASE,
)
_RESERVED_IN_MPS = re.compile(
    # HiGHS or PuLP starts a section at these words, even if indented. Gurobi trips on a quote.
    r"(?i:name|objsense|qsection|qcmatrix|csection)|ROWS|COLUMNS|ENDATA|'.*"
)


def _respelt(keys: SlotMap, prefix: str, spell: Callable[[str], str]) -> list[str]:
    """Distinct names. One that `spell` leaves alone stays as it is."""
    given = file_names(keys, prefix)
    taken, names = set(given), []
    for position, original in enumerate(given):
        name = spell(original)
        if len(encoded := name.encode()) > LONGEST_NAME:
            name = f"{encoded[: LONGEST_NAME - 20].decode(errors='ignore')}_{position}"
        names.append(name if name == original else claim(name, taken))
    return names


def _in_ascii(name: str) -> str:
    """Without accents, and with other letters by their code, as GLPK needs."""
    plain = (c for c in unicodedata.normalize("NFD", name) if not unicodedata.combining(c))
    return "".join(c if c.isascii() else f"u{ord(c):04x}" for c in plain) or "_"


def lp_names(keys: SlotMap, prefix: str) -> list[str]:
    """Distinct names that hold no operator and cannot be taken for a number or a keyword."""

    def spell(name: str) -> str:
        name = _NOT_IN_LP.sub("_", name if name.isascii() else _in_ascii(name))
        return prefix + name if _RESERVED_IN_LP.fullmatch(name) else name

    return _respelt(keys, prefix, spell)


def mps_names(keys: SlotMap, prefix: str) -> list[str]:
    """Distinct names without spaces that cannot be taken for a section or a marker."""
    return _respelt(keys, prefix, lambda n: prefix + n if _RESERVED_IN_MPS.fullmatch(n) else n)


def free_rows(lp: LinearProgram) -> Mask:
    """The rows without bounds, which other programs do not take from either kind of file."""
    free: Mask = np.isinf(lp.row_lower) & np.isinf(lp.row_upper)
    return free


def upper_side_name(name: str, taken: set[str]) -> str:
    """A new name for the row that holds the upper bound of the row or column `name`."""
    return claim(f"{name}_upper", taken)


@dataclass(frozen=True)
class LpLayout:
    """The rows and columns of a program's LP file, which has some that the program lacks."""

    rows: list[str]
    columns: list[str]
    upper_sides: dict[int, str]
    """The second row of each ranged row, since programs share no syntax for a range."""
    constant: str | None
    """A column fixed at 1, since Gurobi and GLPK take no number alone in the objective."""
    placeholder: str | None
    """An empty row, since GLPK needs at least one that is not free."""

    @classmethod
    def of(cls, lp: LinearProgram) -> "LpLayout":
        """The layout in which `lp` is written."""
        rows, columns = lp_names(lp.rows, "R"), lp_names(lp.columns, "C")
        ranged = np.isfinite(lp.row_lower) & np.isfinite(lp.row_upper)
        ranged &= lp.row_lower < lp.row_upper
        taken = set(rows)
        return cls(
            rows,
            columns,
            {i: upper_side_name(rows[i], taken) for i in np.flatnonzero(ranged).tolist()},
            claim(CONSTANT, set(columns)) if lp.offset or not columns else None,
            claim("no_rows", taken) if free_rows(lp).all() else None,
        )
