"""The three files of an SMPS model, and what its time and stoch files say."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from warmlp.core.errors import InputError
from warmlp.formats.mps import MpsModel, fixed_fields
from warmlp.models.staircase import Element, Staircase
from warmlp.storage.text import FilePath, file_kind, numbered_lines, parse_number, read_text

EXTENSIONS = ((".cor", ".core", ".mps"), (".tim", ".time"), (".sto", ".stoch", ".stoc"))
_BOUNDS = {"LO": "lower", "UP": "upper", "FX": "fixed"}
LAWS = ("DISCRETE", "UNIFORM", "NORMAL")


def find_files(path: FilePath) -> list[Path]:
    """The core, time and stoch files, from their folder or from any one of them."""
    given, found = Path(path), []
    if not given.exists():
        raise InputError("cannot be read (no such file or folder)", path=path)
    folder = given if given.is_dir() else given.parent

    def stem(file: Path) -> str:
        return Path(file.name.lower().removesuffix(".gz")).stem

    for kinds in EXTENSIONS:
        files = sorted(f for f in folder.iterdir() if file_kind(f) in kinds)
        if len(files) > 1 and not given.is_dir():
            # Models share files, as in fxm.cor, fxm-2.tim and fxm-2-6.sto: the longest prefix wins.
            files = (
                [given] if given in files else [f for f in files if stem(given).startswith(stem(f))]
            )
            files = [f for f in files if len(stem(f)) == max(len(stem(f)) for f in files)]
        if len(files) > 1:
            files = [f for f in files if file_kind(f) != ".mps"]
        if len(files) != 1:
            raise InputError(f"needs exactly one {kinds[0]} file, but has {len(files)}", path=path)
        found.append(files[0])
    return found


def _records(
    path: Path, model: MpsModel, sections: tuple[str, ...]
) -> Iterator[tuple[str, list[str], bool]]:
    """Each line's place and fields, and whether it heads a section."""
    fixed = any(" " in str(key) for keys in (model.lp.rows, model.lp.columns) for key in keys)
    for number, line in numbered_lines(read_text(path)):
        if line[0] != "*":
            fields = (fixed and fixed_fields(line)) or line.split()
            if fields[0].upper() in ("ENDATA", "ENDDATA"):
                return
            heading = not line[0].isspace() and fields[0].upper() in sections
            if not (heading or line[0].isspace() or len(fields) > 2):
                raise InputError(
                    f"the section {fields[0]!r} is not supported", path=path, place=f"line {number}"
                )
            yield f"line {number}", fields, heading
    raise InputError("the file ends without ENDATA, so it may be cut short", path=path)


def read_time(path: Path, model: MpsModel) -> tuple[Staircase, list[str]]:
    """The core by stages, and the periods' names."""
    lp, section = model.lp, ""
    periods: list[str] = []
    row_stage, column_stage = (np.zeros(size, np.int64) for size in lp.shape)
    for place, fields, heading in _records(
        path, model, ("TIME", "NAME", "PERIODS", "ROWS", "COLUMNS")
    ):
        try:
            if heading:
                section = fields[0].upper()
            elif section == "PERIODS" and len(fields) in (1, 3):
                if len(fields) == 3:
                    j = lp.columns.position(fields[0], "column")
                    if periods and column_stage[max(j - 1, 0)] != len(periods) - 1:
                        raise InputError("the periods are not in the order of the core's columns")
                    column_stage[j:] = len(periods)
                    if periods or fields[1] != model.objective:
                        row_stage[lp.rows.position(fields[1], "row") :] = len(periods)
                periods.append(fields[-1])
            elif section == "COLUMNS" and len(fields) == 2 and fields[1] in periods:
                column_stage[lp.columns.position(fields[0], "column")] = periods.index(fields[1])
            elif section == "ROWS" and len(fields) == 2 and fields[1] in periods:
                if fields[0] != model.objective:
                    row_stage[lp.rows.position(fields[0], "row")] = periods.index(fields[1])
            else:
                raise InputError("expected a column, a row and a period, or a name and its period")
        except InputError as error:
            raise InputError(error.cause, path=path, place=place) from None
    staircase = Staircase(lp, model.rhs, row_stage, column_stage)
    if staircase.stages != len(periods):
        raise InputError(f"names {len(periods)} periods, but fills {staircase.stages}", path=path)
    return staircase, periods


@dataclass
class Realization:
    """Values for some elements: of a block, of one INDEP element, or of a scenario."""

    probability: float
    place: str
    period: str = ""
    parent: str = ""
    values: dict[Element, float] = field(default_factory=dict)


@dataclass
class Stoch:
    """A stoch file. An INDEP element is a block of its own, or has a continuous law."""

    blocks: dict[str | Element, list[Realization]] = field(default_factory=dict)
    laws: dict[Element, tuple[str, float, float]] = field(default_factory=dict)
    scenarios: dict[str, Realization] = field(default_factory=dict)


def _element(model: MpsModel, first: str, second: str, bound: str) -> Element:
    lp, names = model.lp, model.set_names
    if bound:
        return Element(_BOUNDS[bound], column=lp.columns.position(second, "column"))  # type: ignore[arg-type]
    i = -1 if second == model.objective else lp.rows.position(second, "row")
    if first not in lp.columns:
        if first == names.get("RANGES"):
            raise InputError("random ranges are not supported")
        if first.upper() in ("RHS", names.get("RHS", first).upper()):
            return Element("rhs" if i >= 0 else "constant", i)
    return Element("entry" if i >= 0 else "cost", i, lp.columns.position(first, "column"))


def read_stoch(path: Path, model: MpsModel, core: Staircase) -> Stoch:
    """The random data, with ADD and MULTIPLY applied to the core's values."""
    stoch, section, law, mode = Stoch(), "", "", ""
    current: Realization | None = None
    for place, fields, heading in _records(
        path, model, ("STOCH", "NAME", "INDEP", "BLOCKS", "SCENARIOS")
    ):

        def number(token: str, place: str = place) -> float:
            return parse_number(token, path, place)

        try:
            word = fields[0].upper()
            if heading:
                section, current = word, None
                law, mode = (
                    *map(str.upper, fields[1:3]),
                    *("DISCRETE", "REPLACE")[len(fields) - 1 :],
                )
                known = law in LAWS[: 3 if word == "INDEP" else 1] and mode in (
                    "REPLACE",
                    "ADD",
                    "MULTIPLY",
                )
                if word not in ("STOCH", "NAME") and not (
                    known and (law == "DISCRETE" or mode == "REPLACE")
                ):
                    raise InputError(f"{' '.join(fields)} is not supported")
            elif section == "BLOCKS" and word == "BL" and len(fields) == 4:
                current = Realization(number(fields[3]), place, fields[2])
                stoch.blocks.setdefault(fields[1], []).append(current)
            elif section == "SCENARIOS" and word == "SC" and len(fields) == 5:
                if fields[1] in stoch.scenarios:
                    raise InputError(f"the scenario {fields[1]!r} is repeated")
                current = Realization(number(fields[3]), place, fields[4], fields[2].strip("'"))
                stoch.scenarios[fields[1]] = current
            else:
                bound = word if word in _BOUNDS and fields[0] not in model.lp.columns else ""
                fields = fields[bool(bound) :]
                if section == "INDEP" and len(fields) in (4, 5):
                    element = _element(model, fields[0], fields[1], bound)
                    if law != "DISCRETE":
                        stoch.laws[element] = law, number(fields[2]), number(fields[-1])
                        continue
                    current = Realization(number(fields[-1]), place, "".join(fields[3:-1]))
                    stoch.blocks.setdefault(element, []).append(current)
                    fields = fields[:3]
                elif current is None or section == "INDEP" or len(fields) not in (3, 5):
                    raise InputError(f"the line does not fit the section {section or 'heading'}")
                for name, token in zip(fields[1::2], fields[2::2], strict=True):
                    element, value = _element(model, fields[0], name, bound), number(token)
                    if mode != "REPLACE":
                        base = core.value(element)
                        value = base + value if mode == "ADD" else base * value
                    current.values[element] = value
        except InputError as error:
            raise InputError(error.cause, path=path, place=place) from None
    return stoch
