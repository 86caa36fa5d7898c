"""The lines of an SMPS time or stoch file."""

from collections.abc import Iterator
from pathlib import Path

from warmlp.core.errors import InputError
from warmlp.formats.lp.mps import fixed_fields, read_unindented, uncommented
from warmlp.formats.lp.mps_sections import MpsModel
from warmlp.storage.text import numbered_lines, warn_of_text_after

NO_END = "the file ends without ENDATA, so it may be cut short"

_UNSUPPORTED = ("SIMPLE", "ROBUST", "PLINQUAD", "CHANCE", "ICC", "NODES", "DISTRIB")


class Records:
    """Iterates over each line's place and fields, and whether it heads a section."""

    def __init__(self, path: Path, model: MpsModel, sections: tuple[str, ...]) -> None:
        self._path, self._model, self._sections = path, model, sections
        self._text = read_unindented(path)
        self.ended = False
        """Whether ENDATA has been met."""

    def _is_name(self, word: str) -> bool:
        model = self._model
        named = word == model.objective or word in model.set_names.values()
        return named or word in model.lp.rows or word in model.lp.columns

    def __iter__(self) -> Iterator[tuple[str, list[str], bool]]:
        lp, lines, path = self._model.lp, numbered_lines(self._text), self._path
        fixed = any(" " in str(key) for keys in (lp.rows, lp.columns) for key in keys)
        for number, line in lines:
            if line[0] == "*" or line.lstrip()[:2] in ("$", "$ ", "$\t"):
                continue
            line = uncommented(line, self._is_name) if "$" in line else line
            fields, place = (fixed and fixed_fields(line)) or line.split(), f"line {number}"
            if fields[0].upper() in ("ENDATA", "ENDDATA"):
                self.ended = True
                warn_of_text_after("ENDATA", lines, path, comment="*")
                return
            keyword = "" if line[0].isspace() else fields[0].upper()
            if keyword in _UNSUPPORTED:
                raise InputError(f"the section {keyword} is not supported", path=path, place=place)
            yield place, fields, keyword in self._sections
        if not self._text.rstrip(" \t").endswith("\n"):
            raise InputError(f"{NO_END} inside its last line", path=path)
