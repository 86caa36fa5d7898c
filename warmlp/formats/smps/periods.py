"""What an SMPS time file says."""

from pathlib import Path

import numpy as np

from warmlp.core.arrays import Ints
from warmlp.core.errors import InputError, nearest_name
from warmlp.formats.lp.mps_sections import MpsModel
from warmlp.formats.smps.records import NO_END, Records
from warmlp.models.staircase import Staircase
from warmlp.storage.text import located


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
    records = Records(path, model, ("TIME", "NAME", "PERIODS", "ROWS", "COLUMNS"))
    for place, fields, heading in records:
        with located(path, place):
            if heading:
                section = fields[0].upper()
            else:
                periods.take(section, fields)
    with located(path):
        if not records.ended:
            raise InputError(NO_END)
        core = Staircase(model.lp, model.rhs, periods.filled("row"), periods.filled("column"))
        if core.stages != len(periods.number):
            raise InputError(f"names {len(periods.number)} periods, but fills {core.stages}")
    return core, list(periods.number)
