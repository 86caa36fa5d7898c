"""Finding the three files of an SMPS model."""

from pathlib import Path

from warmlp.core.errors import InputError, warn
from warmlp.storage.text import FilePath, file_kind, is_folder, numbered_lines, read_text, reading

_CORE, _TIME, _STOCH = (".cor", ".core"), (".tim", ".time"), (".sto", ".stoch", ".stoc")
_MPS, _LIST = ".mps", ".smps"
_PARTS = ((*_CORE, _MPS), _TIME, _STOCH)
EXTENSIONS = (*_CORE, _MPS, *_TIME, *_STOCH, _LIST)


def _stem(file: Path) -> str:
    return Path(file.name.lower().removesuffix(".gz")).stem


def _only(files: list[Path], kind: str, path: FilePath, hint: str = "") -> Path:
    if len(files) != 1:
        cause = f"needs exactly one {kind} file, but has {len(files)}{hint * bool(files)}"
        raise InputError(cause, path=path)
    return files[0]


def _listed_in(path: Path) -> list[Path]:
    """The files that a list names, one on each line, as SCIP reads them."""
    files = []
    for number, line in numbered_lines(read_text(path)):
        if (name := line.strip())[0] not in "*#":
            if file_kind(name) not in sum(_PARTS, ()):
                cause = f"expected the name of a .cor, .tim or .sto file, not {name[:40]!r}"
                raise InputError(cause, path=path, place=f"line {number}")
            files.append(path.parent / name)
    return [_only([f for f in files if file_kind(f) in kinds], kinds[0], path) for kinds in _PARTS]


def _closest(files: list[Path], given: Path) -> list[Path]:
    """Models share files, as in fxm.cor, fxm-2.tim and fxm-2-6.sto: the longest prefix wins."""
    if given in files or len(files) < 2:
        return [given] if given in files else files
    files = [file for file in files if _stem(given).startswith(_stem(file))]
    longest = max((len(_stem(file)) for file in files), default=0)
    return [file for file in files if len(_stem(file)) == longest]


def _is_core(mps: Path, time: Path) -> bool:
    """Whether an MPS file has the names that start the periods, as no extensive form does."""
    records = [line.split() for _, line in numbered_lines(read_text(time)) if line[0] != "*"]
    starts = {name for fields in records if len(fields) == 3 for name in fields[:2]}
    return _stem(time) == _stem(mps) and starts <= set(read_text(mps).split())


def find_files(path: FilePath) -> list[Path]:
    """The core, time and stoch files, from their folder, from a list or from any one of them."""
    given, whole = Path(path), is_folder(path)
    if not whole and file_kind(given) == _LIST:
        return _listed_in(given)
    with reading(path):
        listed = sorted((given if whole else given.parent).iterdir())
    # macOS leaves a "._" twin of each file in archives and on other systems' disks.
    listed = [file for file in listed if not file.name.startswith("._")]

    def candidates(*kinds: str) -> list[Path]:
        files = [file for file in listed if file_kind(file) in kinds]
        return files if whole else _closest(files, given)

    hint = "; name the stoch file of the model that you mean" * whole
    cores, others = candidates(*_CORE), candidates(_MPS)
    core = _only(cores or others, _CORE[0], path, hint)
    time, stoch = (_only(candidates(*kinds), kinds[0], path, hint) for kinds in (_TIME, _STOCH))
    # Beside a .cor file, an MPS file is the extensive form, or else the core of another model.
    if cores and len(others) == 1 and not whole and given != core:
        if (given == others[0] or _stem(core) != _stem(time)) and _is_core(others[0], time):
            core = others[0]
        elif given == others[0]:
            warn(f"{given} is not the core of {time.name}, so {core.name} is read in its place")
    return [core, time, stoch]
