"""The three files of an SMPS model, and what its time file says."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from warmlp.core.arrays import Ints
from warmlp.core.errors import InputError, nearest_name
from warmlp.formats.lp.mps import MpsModel, fixed_fields, read_unindented
from warmlp.models.staircase import Staircase
from warmlp.storage.text import FilePath, file_kind, is_folder, located, numbered_lines, reading

EXTENSIONS = ((".cor", ".core", ".mps"), (".tim", ".time"), (".sto", ".stoch", ".stoc"))
_UNSUPPORTED = ("SIMPLE", "ROBUST", "PLINQUAD", "CHANCE", "ICC", "NODES", "DISTRIB")


def _stem(file: Path) -> str:
    return Path(file.name.lower().removesuffix(".gz")).stem


def find_files(path: FilePath) -> list[Path]:
    """The core, time and stoch files, from their folder or from any one of them."""
    given, whole, found = Path(path), is_folder(path), []
    with reading(path):
        listed = sorted((given if whole else given.parent).iterdir())
    # macOS leaves a "._" twin of each file in archives and on other systems' disks.
    listed = [file for file in listed if not file.name.startswith("._")]
    for kinds in EXTENSIONS:
        files = [file for file in listed if file_kind(file) in kinds]
        if given in files:
            files = [given]
        elif len(files) > 1 and not whole:
            # Models share files, as in fxm.cor, fxm-2.tim and fxm-2-6.sto: the longest prefix wins.
            files = [file for file in files if _stem(given).startswith(_stem(file))]
            longest = max((len(_stem(file)) for file in files), default=0)
            files = [file for file in files if len(_stem(file)) == longest]
        if len(files) > 1:
            files = [file for file in files if file_kind(file) != ".mps"] or files
        if len(files) != 1:
            hint = "; name the stoch file of the model that you mean" * (whole and len(files) > 1)
            cause = f"needs exactly one {kinds[0]} file, but has {len(files)}{hint}"
            raise InputError(cause, path=path)
        found.append(files[0])
    return found


def records(
    path: Path, model: MpsModel, sections: tuple[str, ...]
) -> Iterator[tuple[str, list[str], bool]]:
    """Each line's place and fields, and whether it heads a section."""
    fixed = any(" " in str(key) for keys in (model.lp.rows, model.lp.columns) for key in keys)
    for number, line in numbered_lines(read_unindented(path)):
        if line[0] != "*":
            fields, place = (fixed and fixed_fields(line)) or line.split(), f"line {number}"
            if fields[0].upper() in ("ENDATA", "ENDDATA"):
                return
            keyword = "" if line[0].isspace() else fields[0].upper()
            if keyword in _UNSUPPORTED:
                raise InputError(f"the section {keyword} is not supported", path=path, place=place)
            yield place, fields, keyword in sections
    raise InputError("the file ends without ENDATA, so it may be cut short", path=path)


class _Periods:
    """Takes a time file's lines. It gives each period's first column and row, or lists them all."""

    def __init__(self, model: MpsModel) -> None:
        self.model, self.implicit = model, False
        self.number: dict[str, int] = {}
        self.starts = {"row": 0, "column": -1}
        self.keys = {"row": model.lp.rows, "column": model.lp.columns}
        self.stages = {axis: np.full(len(keys), -1, np.int64) for axis, keys in self.keys.items()}

    def take(self, section: str, fields: list[str]) -> None:
        if section == "PERIODS" and len(fields) in (1, 3):
            if fields[-1] in self.number:
                raise InputError(f"the period {fields[-1]!r} is repeated")
            if self.number and self.implicit != (len(fields) == 3):
                raise InputError("either every period has a column and a row, or none has")
            if len(fields) == 3:
                self._start(*fields[:2])
            self.number[fields[-1]] = len(self.number)
        elif section in ("ROWS", "COLUMNS") and len(fields) == 2:
            (name, period), axis = fields, section.lower()[:-1]
            if period not in self.number:
                raise InputError(f"unknown period {period!r}{nearest_name(period, self.number)}")
            if (axis, name) != ("row", self.model.objective):
                self.stages[axis][self.keys[axis].position(name, axis)] = self.number[period]
        else:
            raise InputError("expected a column, a row and a period, or a name and its period")

    def _start(self, column: str, row: str) -> None:
        self.implicit = True
        for axis, name in (("column", column), ("row", row)):
            if self.number or (axis, name) != ("row", self.model.objective):
                at = self.keys[axis].position(name, axis)
                # A period may have no rows, but it has a column.
                if at < self.starts[axis] + (axis == "column"):
                    raise InputError(f"the periods are not in the order of the core's {axis}s")
                self.starts[axis], self.stages[axis][at] = at, len(self.number)

    def filled(self, axis: str) -> Ints:
        """Each row's or column's stage."""
        stages = np.maximum.accumulate(self.stages[axis]) if self.implicit else self.stages[axis]
        for k in () if self.implicit else np.flatnonzero(stages < 0).tolist():
            if axis == "column" or self.model.kinds[k] != "N":
                raise InputError(f"the {axis} {self.keys[axis][k]!r} is in no period")
        return np.maximum(stages, 0)


def read_time(path: Path, model: MpsModel) -> tuple[Staircase, list[str]]:
    """The core by stages, and the periods' names."""
    periods, section = _Periods(model), ""
    sections = ("TIME", "NAME", "PERIODS", "ROWS", "COLUMNS")
    for place, fields, heading in records(path, model, sections):
        with located(path, place):
            if heading:
                section = fields[0].upper()
            else:
                periods.take(section, fields)
    with located(path):
        core = Staircase(model.lp, model.rhs, periods.filled("row"), periods.filled("column"))
        if core.stages != len(periods.number):
            raise InputError(f"names {len(periods.number)} periods, but fills {core.stages}")
    return core, list(periods.number)
