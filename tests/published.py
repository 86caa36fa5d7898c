"""The reference values of the public instances."""

import csv
from pathlib import Path
from typing import NamedTuple


class Instance(NamedTuple):
    path: Path
    """The first of its files."""
    value: str
    notes: str


def instances(folder):
    """Each instance of a folder of the public data, by name."""
    rows = csv.DictReader((folder / "values.tsv").read_text("utf-8").splitlines(), delimiter="\t")
    found = {
        row["name"]: Instance(
            folder / row["files"].split(";")[0], row["reference_value"], row["notes"]
        )
        for row in rows
    }
    assert found, folder
    return found
