"""What an SMPS stoch file says."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from warmlp.core.errors import InputError, nearest_name, warn
from warmlp.formats.lp.mps_sections import MpsModel
from warmlp.formats.smps.laws import FAMILIES, Law
from warmlp.formats.smps.records import NO_END, Records
from warmlp.models.staircase import Element, Staircase
from warmlp.storage.text import located, parse_number

_BOUNDS: dict[str, Literal["lower", "upper", "fixed"]]
_BOUNDS = {"LO": "lower", "UP": "upper", "FX": "fixed"}
_SECTIONS = ("STOCH", "NAME", "INDEP", "BLOCKS", "SCENARIOS")
_ROUNDING = 1e-6
"""How far from one the probabilities of a file without ENDATA may sum."""


@dataclass(slots=True)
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
    laws: dict[Element, Law] = field(default_factory=dict)
    scenarios: dict[str, Realization] = field(default_factory=dict)


class _Reader:
    """Takes the lines of a stoch file. Its errors get their place from `read_stoch`."""

    def __init__(self, path: Path, model: MpsModel, core: Staircase) -> None:
        self.path, self.model, self.core, self.stoch = path, model, core, Stoch()
        self.section = self.law = self.mode = self.place = ""
        self.current: Realization | None = None
        self.elements: dict[tuple[str, str, str], Element] = {}
        self.rhs_name = model.set_names.get("RHS")

    def number(self, token: str) -> float:
        return parse_number(token, self.path, self.place)

    def heading(self, fields: list[str]) -> None:
        self.section, *words = map(str.upper, fields[:3])
        self.law, self.mode = *words, *("DISCRETE", "REPLACE")[len(words) :]
        self.current = None
        known = self.law == "DISCRETE" or (self.section == "INDEP" and self.law in FAMILIES)
        known = known and self.mode in ("REPLACE", "ADD", "MULTIPLY")
        if not known and self.section not in ("STOCH", "NAME"):
            raise InputError(f"{' '.join(fields)[:80]} is not supported")

    def take(self, fields: list[str]) -> None:
        word, stoch = fields[0].upper(), self.stoch
        if (self.section, word, len(fields)) == ("BLOCKS", "BL", 4):
            self.current = Realization(self.number(fields[3]), self.place, fields[2])
            stoch.blocks.setdefault(fields[1], []).append(self.current)
        elif (self.section, word, len(fields)) == ("SCENARIOS", "SC", 5):
            if fields[1] in stoch.scenarios:
                raise InputError(f"the scenario {fields[1]!r} is repeated")
            chance, parent = self.number(fields[3]), fields[2].strip("'")
            self.current = Realization(chance, self.place, fields[4], parent)
            stoch.scenarios[fields[1]] = self.current
        else:
            bound = word if word in _BOUNDS and fields[0] not in self.model.lp.columns else ""
            self.values(bound, fields[bool(bound) :])

    def values(self, bound: str, fields: list[str]) -> None:
        if self.section == "INDEP" and len(fields) in (4, 5):
            element = self.element(bound, *fields[:2])
            first, second = self.number(fields[2]), self.number(fields[-1])
            if self.law != "DISCRETE":
                self.continuous(element, first, second)
                return
            outcome = Realization(second, self.place, "".join(fields[3:-1]))
            self.stoch.blocks.setdefault(element, []).append(outcome)
            self.assign(outcome, element, first)
        elif self.current is not None and len(fields) in (3, 5):
            for name, token in zip(fields[1::2], fields[2::2], strict=True):
                self.assign(self.current, self.element(bound, fields[0], name), self.number(token))
        else:
            raise InputError(f"the line does not fit the section {self.section or 'heading'}")

    def element(self, bound: str, first: str, second: str) -> Element:
        if (bound, first, second) not in self.elements:
            self.elements[bound, first, second] = self.find(bound, first, second)
        return self.elements[bound, first, second]

    def find(self, bound: str, first: str, second: str) -> Element:
        model, lp = self.model, self.model.lp
        if bound:
            return Element(_BOUNDS[bound], column=lp.columns.position(second, "column"))
        i = -1 if second == model.objective else lp.rows.position(second, "row")
        if first not in lp.columns:
            if self.is_range(first):
                if i < 0 or model.kinds[i] == "N":
                    raise InputError(f"the free row {second!r} cannot have a range")
                below = model.kinds[i] == "L" or lp.row_lower[i] < model.rhs[i]
                return Element("below" if below else "above", i)
            if self.is_rhs(first):
                return Element("rhs" if i >= 0 else "constant", i)
        return Element("entry" if i >= 0 else "cost", i, lp.columns.position(first, "column"))

    def is_range(self, name: str) -> bool:
        usual = ("RANGES", "RANGE", "RNG", self.model.set_names.get("RANGES", "").upper())
        return name.upper() in usual and name != self.rhs_name

    def is_rhs(self, name: str) -> bool:
        if self.rhs_name is None:
            self.rhs_name = name
            if not name.upper().startswith(("RHS", "RIGHT")):
                hint = nearest_name(name, self.model.lp.columns)
                warn(f"{self.path}: {name!r} is no column{hint}, so it is read as the RHS")
        return name.upper() in ("RHS", self.rhs_name.upper())

    def change(self, element: Element) -> tuple[float, float]:
        """The section's mode, as the shift and the scale that it gives a stated value."""
        if self.mode == "REPLACE":
            return 0.0, 1.0
        if element.kind in ("above", "below"):
            raise InputError(f"a range can only be replaced, not changed by {self.mode}")
        if not math.isfinite(base := self.core.value(element)):
            raise InputError(f"{self.mode} needs a finite {self.core.label(element)} in the core")
        return (base, 1.0) if self.mode == "ADD" else (0.0, base)

    def continuous(self, element: Element, first: float, second: float) -> None:
        if not FAMILIES[self.law].allows(first, second):
            raise InputError(f"{self.law} needs {FAMILIES[self.law].needs}")
        if element in self.stoch.laws or element.kind in ("above", "below"):
            cause = "has a law already" if element in self.stoch.laws else "needs a discrete law"
            raise InputError(f"{self.core.label(element)} {cause}")
        self.stoch.laws[element] = Law(self.law, first, second, *self.change(element))

    def assign(self, outcome: Realization, element: Element, stated: float) -> None:
        if element.kind == "fixed" and self.section != "INDEP":
            # As two bounds, since another realization may leave the column its freedom.
            self.assign(outcome, element._replace(kind="lower"), stated)
            self.assign(outcome, element._replace(kind="upper"), stated)
            return
        shift, scale = self.change(element)
        value = shift + scale * stated
        if element.kind in ("above", "below"):
            # On an E row the sign picks the side, and that shapes the stage's LP.
            wrong_sign = value < 0 if element.kind == "above" else value > 0
            if self.model.kinds[element.row] == "E" and wrong_sign:
                raise InputError("an E row's random range needs the sign of its range in the core")
            value = abs(value)
        if outcome.values.setdefault(element, value) != value:
            raise InputError(f"{self.core.label(element)} has two values in one realization")


def inherited_value(core: Staircase, element: Element, place: str) -> float:
    """The core's value for an element that a realization leaves out."""
    if not math.isfinite(value := core.value(element)):
        cause = f"{core.label(element)} is random, so it needs a finite value here or in the core"
        raise InputError(cause, place=place)
    return value


def _check_whole(stoch: Stoch, path: Path) -> None:
    """Some published files lack ENDATA. Their probabilities show that no outcome is missing."""
    groups = [*stoch.blocks.values(), *[list(stoch.scenarios.values())] * bool(stoch.scenarios)]
    if stoch.laws or not groups or not all(group[-1].values for group in groups):
        raise InputError(NO_END, path=path)
    for group in groups:
        if abs((total := sum(outcome.probability for outcome in group)) - 1) > _ROUNDING:
            cause = f"the probabilities sum to {total:.10g}, and {NO_END}"
            raise InputError(cause, path=path, place=group[0].place)
    warn(f"{path}: {NO_END}; it is read as it is, since its probabilities sum to one")


def read_stoch(path: Path, model: MpsModel, core: Staircase) -> Stoch:
    """The random data, with ADD and MULTIPLY applied to the core's values."""
    reader, records = _Reader(path, model, core), Records(path, model, _SECTIONS)
    for reader.place, fields, heading in records:
        with located(path, reader.place):
            (reader.heading if heading else reader.take)(fields)
    if not records.ended:
        _check_whole(reader.stoch, path)
    return reader.stoch
