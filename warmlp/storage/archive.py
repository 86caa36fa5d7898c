"""The container of everything that warmlp stores: JSON and arrays, versioned and checksummed.

The layout is `MAGIC`, the header's length as 8 little-endian bytes, the JSON header, the bytes
of each array in the header's order, and a SHA-256 digest of all that. It holds no pickle.
"""

import contextlib
import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from warmlp.core.errors import DamagedFileError, InputError
from warmlp.core.slots import Key, SlotMap
from warmlp.storage.atomic import json_text, write_bytes
from warmlp.storage.text import FilePath, read_bytes, reading

MAGIC = b"\x89warmlp\n"
_DIGEST = hashlib.sha256().digest_size
_TYPES = ("|b1", "|i1", "<i4", "<i8", "<f8")


@dataclass(frozen=True)
class Archive:
    """A stored value: `fields` is plain JSON data, and `version` that of its format."""

    version: int
    fields: dict[str, Any]
    arrays: dict[str, NDArray[Any]]


def write_archive(
    path: FilePath,
    kind: str,
    version: int,
    fields: Mapping[str, Any],
    arrays: Mapping[str, NDArray[Any]],
) -> None:
    """Store a value of some `kind`, such as "basis", atomically."""
    stored = {name: a.astype(a.dtype.newbyteorder("<"), copy=False) for name, a in arrays.items()}
    if odd := [name for name, array in stored.items() if array.dtype.str not in _TYPES]:
        raise TypeError(f"the array {odd[0]!r} has a type that archives do not hold")
    layout = [[name, array.dtype.str, array.shape] for name, array in stored.items()]
    header = json_text({"kind": kind, "version": version, "fields": fields, "arrays": layout})
    pieces = [MAGIC, len(header).to_bytes(8, "little"), header.encode()]
    body = b"".join(pieces + [array.tobytes() for array in stored.values()])
    write_bytes(path, body + hashlib.sha256(body).digest())


def _content(path: FilePath) -> bytes:
    """What warmlp wrote may have any size. Anything else, gzip included, meets the text limit."""
    with reading(path), Path(path).open("rb") as file:
        if file.peek(len(MAGIC)).startswith(MAGIC):
            return file.read()
    return read_bytes(path)


@contextlib.contextmanager
def open_archive(path: FilePath, kind: str, newest: int) -> Iterator[Archive]:
    """Read a stored value of `kind`, in a format version up to `newest`.

    Build the value inside the block: a missing field or a wrong shape met there is reported as
    damage to the file.
    """
    data = _content(path)
    if not data.startswith(MAGIC):
        raise DamagedFileError(f"is not a warmlp {kind}, or its start is damaged", path=path)
    body = memoryview(data)[:-_DIGEST]
    if hashlib.sha256(body).digest() != data[-_DIGEST:]:
        raise DamagedFileError("is damaged or cut short: its checksum does not match", path=path)
    try:
        yield _unpack(body, path, kind, newest)
    except (
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as error:
        if isinstance(error, InputError) and error.path:
            raise
        raise DamagedFileError(f"is not a sound {kind} ({error})", path=path) from error


def _unpack(body: memoryview, path: FilePath, kind: str, newest: int) -> Archive:
    start = len(MAGIC) + 8
    offset = start + int.from_bytes(body[len(MAGIC) : start], "little")
    header = json.loads(bytes(body[start:offset]))
    if header["kind"] != kind:
        raise InputError(f"holds a {header['kind']}, not a {kind}", path=path)
    expect(type(header["version"]) is int and header["version"] > 0, "its version is wrong")
    if header["version"] > newest:
        raise InputError(
            f"was written by a newer warmlp ({kind} format {header['version']}; this one reads "
            f"up to {newest}); upgrade warmlp to open it",
            path=path,
        )
    arrays = {}
    for name, dtype, shape in header["arrays"]:
        sound = dtype in _TYPES and all(type(size) is int and size >= 0 for size in shape)
        expect(sound, f"the array {name!r} has a wrong type or shape")
        array = np.frombuffer(body, dtype, math.prod(shape), offset)
        sound = dtype != "|b1" or int(array.view(np.uint8).max(initial=0)) <= 1
        expect(sound, f"the array {name!r} is neither true nor false")
        arrays[name] = array.reshape(shape).copy()
        offset += array.nbytes
    expect(offset == len(body), "its arrays do not fill it")
    return Archive(header["version"], header["fields"], arrays)


def expect(holds: object, fault: str) -> None:
    """Inside `open_archive`, report `fault` as damage unless `holds` is true."""
    if not holds:
        raise ValueError(fault)


def keys_from_json(listed: list[Any]) -> SlotMap:
    """The keys that `list(slot_map)` stored. JSON has turned their tuples into lists."""

    def restored(key: Any) -> Key:
        return tuple(map(restored, key)) if isinstance(key, list) else key

    expect(isinstance(listed, list), "the keys are not a list")
    return SlotMap([restored(key) for key in listed])
