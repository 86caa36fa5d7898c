"""The one way in for text: every reader gets its characters and its numbers from here."""

import codecs
import contextlib
import gzip
import json
import math
import os
import re
import stat
import unicodedata
import zlib
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from warmlp.core.errors import InputError, warn

FilePath: TypeAlias = str | os.PathLike[str]

MAX_BYTES = 256 * 2**20
"""The most that a file may hold, after decompression. `WARMLP_MAX_BYTES` overrides it."""

MAX_JSON_DEPTH = 200

_START_BYTES = 4096

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTAINERS = (
    (rb"PK\x03\x04", "a ZIP archive or a workbook; unpack it, or save the sheet as CSV"),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook; save the sheet as CSV"),
    (rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd", "compressed, but not by gzip; decompress it"),
    (rb"\x1f\x8b", "gzipped twice; decompress it"),
)
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
"""Windows-1252 for each byte that UTF-8 has escaped; Latin-1 for the five that it lacks."""

_OTHER_SCRIPT = re.compile(r"[^\0-\x7f]{4}|(?:[\udc81-\udc83].){3}")
"""What Western words lack: a long run of accents, or the first bytes of Japanese kana."""

_FORTRAN = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))[dD]([+-]?\d+)")


def max_bytes() -> int:
    """The size limit in force."""
    setting = os.environ.get("WARMLP_MAX_BYTES", str(MAX_BYTES))
    if not setting.isdecimal():
        raise InputError(f"WARMLP_MAX_BYTES must be a number of bytes, not {setting!r}")
    return int(setting)


@contextlib.contextmanager
def reading(path: FilePath) -> Iterator[None]:
    """Turn what the system refuses inside the block into an error about `path`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", path=path) from None


@contextlib.contextmanager
def located(path: FilePath, place: str | None = None) -> Iterator[None]:
    """Name the file, and the place if none is named yet, in an `InputError` from the block."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, path=path, place=error.place or place) from None


def is_folder(path: FilePath) -> bool:
    """Whether `path`, which must exist, is a folder."""
    with reading(path):
        return stat.S_ISDIR(Path(path).stat().st_mode)


def read_bytes(path: FilePath) -> bytes:
    """A file's content, decompressed if it starts with gzip's mark."""
    limit, pieces, size = max_bytes(), [], 0
    with reading(path), Path(path).open("rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
        try:
            while size <= limit and (piece := stream.read(2**22)):
                pieces.append(piece)
                size += len(piece)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            cause = f"the gzip data is damaged or cut short ({error})"
            raise InputError(cause, path=path) from None
    if size > limit:
        raise InputError(
            f"holds more than the limit of {limit} bytes; set WARMLP_MAX_BYTES to raise it",
            path=path,
        )
    return b"".join(pieces)


def read_start(path: FilePath) -> str:
    """The first lines of a file that warmlp may have written, without the cost of reading it."""
    with reading(path), Path(path).open("rb") as file:
        start = file.read(_START_BYTES)
    if start.startswith(b"\x1f\x8b"):
        with contextlib.suppress(zlib.error):
            start = zlib.decompressobj(wbits=31).decompress(start, _START_BYTES)
    return start.decode(_encoding(start), "replace")


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and not odd.count(0):
        return "utf-16-be"
    return "utf-8"


def _in_code_page(data: bytes, path: FilePath, shown: bool) -> str:
    """Text that is not UTF-8 throughout. Often only a comment was typed in another editor."""
    if page := os.environ.get("WARMLP_ENCODING"):
        try:
            return data.decode(page)
        except (LookupError, UnicodeError) as error:
            cause = f"is neither UTF-8 nor {page}, which WARMLP_ENCODING names ({error})"
            raise InputError(cause, path=path) from None
    text = data.decode("utf-8", "surrogateescape")
    if shown and 0 not in data and _OTHER_SCRIPT.search(text):
        warn(
            f"{path} is read as Windows-1252, but looks like another code page; if names come out "
            "garbled, save it as UTF-8 or set WARMLP_ENCODING, as in WARMLP_ENCODING=cp1251"
        )
    return text.translate(_WESTERN)


def decode(data: bytes, path: FilePath, *, shown: bool = False) -> str:
    """`data` as text with `\\n` line ends and composed accents.

    If the text is to be `shown` or written back, a doubtful code page draws a warning.
    """
    for mark, kind in _CONTAINERS:
        if re.match(mark, data):
            raise InputError(f"is {kind}", path=path)
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if not encoding.startswith("utf-8"):
            cause = f"is not valid {encoding.upper()} ({error.reason})"
            raise InputError(cause, path=path, place=f"byte {error.start}") from None
        text = _in_code_page(data.removeprefix(codecs.BOM_UTF8), path, shown)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if (zero := text.find("\0")) >= 0:
        line = text.count("\n", 0, zero) + 1
        raise InputError("is not text: it holds a zero byte", path=path, place=f"line {line}")
    # DOS ended a file with Ctrl-Z.
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    if not text or text.isspace():
        raise InputError("the file is empty", path=path)
    # Programs differ on whether "é" is one character or two, and names must match across files.
    return unicodedata.normalize("NFC", text)


def read_text(path: FilePath, *, shown: bool = False) -> str:
    """A file's text, however it was saved: gzip, a BOM, UTF-16, a code page or CRLF."""
    return decode(read_bytes(path), path, shown=shown)


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, without trailing space, with its number from 1."""
    start = number = 0
    while start < len(text):
        # A block at a time, so that a file of tiny lines never becomes one huge list.
        end = text.find("\n", start + 2**16)
        end = len(text) if end < 0 else end
        for line in text[start:end].split("\n"):
            number += 1
            if line := line.rstrip():
                yield number, line
        start = end + 1


def warn_of_text_after(
    mark: str, rest: Iterable[tuple[int, str]], path: FilePath, comment: str | None = None
) -> None:
    """Report the first of the numbered pieces after a file's end `mark`, comments aside."""
    for number, text in rest:
        text = text.replace("\x1a", "").strip()
        if text and text[0] != comment and text.upper() != mark.upper():
            warn(
                f"{path}: line {number}: the text after {mark}, from {text[:40]!r} on, is not read"
            )
            return


def to_number(token: str) -> float | None:
    """`token` as a number, or `None`. Fortran exponents and infinity count; NaN does not."""
    try:
        value = float(token)
    except ValueError:
        fortran = _FORTRAN.fullmatch(token.strip()) if len(token) < 400 else None
        return float(f"{fortran[1]}e{fortran[2]}") if fortran else None
    return None if value != value or "_" in token else value


def parse_number(token: str, path: FilePath, place: str, *, infinite: bool = False) -> float:
    """`token` as a number, or an error that names the place."""
    value = to_number(token)
    if value is None or not (infinite or math.isfinite(value)):
        kind = "a number" if value is None else "a finite number"
        raise InputError(f"{token[:40]!r} is not {kind}", path=path, place=place)
    return value


def file_kind(path: FilePath) -> str:
    """The file's extension in lower case, looking through `.gz`: ".mps" for "A.MPS.gz"."""
    return Path(Path(path).name.lower().removesuffix(".gz")).suffix


def _distinct_keys(texts: dict[str, str], pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """An object's members. Equal texts become one, so that names which are kept pin less memory."""
    members = {k: texts.setdefault(v, v) if type(v) is str else v for k, v in pairs}
    if len(members) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise ValueError(f"the key {key!r} is repeated in one object")
            seen.add(key)
    return members


def _too_deep(document: Any) -> bool:
    level = [document]
    for _ in range(MAX_JSON_DEPTH):
        level = [
            child
            for node in level
            if isinstance(node, dict | list)
            for child in (node.values() if isinstance(node, dict) else node)
            if type(child) is dict or type(child) is list
        ]
        if not level:
            return False
    return True


def parse_json(text: str, path: FilePath) -> Any:
    """A JSON document. NaN and Infinity are let through, for the reader to name their place."""
    try:
        document = json.loads(text, object_pairs_hook=partial(_distinct_keys, {}))
        if _too_deep(document):
            raise RecursionError
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        unfinished = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        cause = f"broken JSON: {error.msg}{'; is it cut short?' * unfinished}"
        raise InputError(cause, path=path, place=place) from None
    except ValueError as error:
        raise InputError(f"broken JSON: {error}", path=path) from None
    except RecursionError:
        cause = f"the JSON is nested deeper than the limit of {MAX_JSON_DEPTH}"
        raise InputError(cause, path=path) from None
    return document


def read_json(path: FilePath) -> Any:
    """A JSON file, through `read_text`."""
    return parse_json(read_text(path), path)


def check_result_path(path: FilePath, what: str) -> None:
    """Refuse a name that says neither CSV nor JSON. `what` is the kind of result."""
    if file_kind(path) not in (".csv", ".json"):
        raise InputError(f"{what}'s name must end in .csv or .json", path=path)
