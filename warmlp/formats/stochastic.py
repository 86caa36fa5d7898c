"""Reading a stochastic program, whatever its format."""

from pathlib import Path

from warmlp.core.errors import InputError
from warmlp.core.typed import typed
from warmlp.formats import msp
from warmlp.formats.smps import files as smps_files
from warmlp.formats.smps import read_smps
from warmlp.formats.sof import read_sof
from warmlp.models.policy_graph import PolicyGraph
from warmlp.storage.text import FilePath, file_kind, is_folder


def _is_smps(path: FilePath) -> bool:
    return is_folder(path) or file_kind(path) in smps_files.EXTENSIONS


def model_files(path: FilePath) -> list[Path]:
    """The files that the model at `path` is made of, as far as can be told without reading."""
    if _is_smps(path):
        return smps_files.find_files(path)
    if named := msp.NAME.fullmatch(Path(path).name):
        parts = (f"{named[1]}.{part}.json{named[3] or ''}" for part in ("problem", "lattice"))
        return [Path(path), *map(Path(path).with_name, parts)]
    return [Path(path)]


@typed
def read_policy_graph(
    path: FilePath, *, samples: int | None = None, sample_seed: int = 0
) -> PolicyGraph:
    """SMPS (a folder or one of its files), MSPFormat (either file), or else StochOptFormat."""
    if _is_smps(path):
        return read_smps(path, samples=samples, sample_seed=sample_seed)
    if samples is not None:
        raise InputError("only an SMPS model can be sampled", path=path)
    return msp.read_msp(path) if msp.NAME.fullmatch(Path(path).name) else read_sof(path)
