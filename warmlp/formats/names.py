"""The names under which keys are written to files."""

import re
import unicodedata

from warmlp.core.slots import Key, SlotMap


def claim(name: str, taken: set[str]) -> str:
    """`name`, with underscores added until it is not in `taken`, which it then joins."""
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def key_text(key: Key) -> str:
    """A key as it is written in a file: `x(1,2)` for `("x", 1, 2)`."""
    if isinstance(key, tuple):
        return f"{key_text(key[0])}({','.join(map(key_text, key[1:]))})" if key else "()"
    return unicodedata.normalize("NFC", str(key))


def file_names(keys: SlotMap, prefix: str) -> list[str]:
    """A distinct name without spaces for each key. A key that is such a name stays as it is."""
    sound = re.compile(r"[^\s*$]\S*")
    taken = {k for k in keys if isinstance(k, str) and sound.fullmatch(k) and k == key_text(k)}
    names = []
    for key in keys:
        name = key_text(key)
        if key not in taken or not isinstance(key, str):
            name = re.sub(r"\s", "_", name if name[:1].isalpha() else prefix + name)
            name = claim(name, taken)
        names.append(name)
    return names
