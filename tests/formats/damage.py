"""Hypothesis strategies that damage text, JSON documents and arrays.

`pytest --hypothesis-profile deep` runs twenty times as many examples, with a fresh seed.
"""

import copy
import re

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

_WORDS = [
    *("", "0", "-1", "2", "0.5", "1e-320", "1e19", "-1e30", "1e308", "1e999", "inf", "-inf", "nan"),
    *("9" * 20, "²", "é", "$", "*", "\\", "\\*", '"', "'", ",", ";", ":", "<=", "-", "\n", " "),
]
_VALUES = [
    *(None, True, 0, 1, -1, 2, 7, 0.5, -0.5, 1e19, 1e308, 2**40, 10**400, np.nan, np.inf, -np.inf),
    *("", "x", "inf", "\ud800", [], [[]], [0], ["x"], [None], {}, {"x": 1}, {"ADD": []}),
]


def examples(share):
    """A share of the profile's number of examples."""
    return settings(max_examples=int(share * settings().max_examples))


def _position(draw, size):
    return draw(st.sampled_from(range(size)))


@st.composite
def damaged_text(draw, text):
    """Bytes in which words or lines were replaced, dropped, copied or moved."""
    for _ in range(draw(st.integers(1, 3))):
        by_line = draw(st.sampled_from([False, False, True]))
        parts = text.splitlines(keepends=True) if by_line else re.findall(r"[^\s,]+|\s+|,", text)
        at, other = (_position(draw, len(parts)) for _ in range(2))
        if by_line:
            line = parts.pop(at)
            parts[other:other] = [line] * draw(st.integers(0, 2))
        else:
            words = [k for k, part in enumerate(parts) if part.strip()]
            at = words[at % len(words)]
            parts[at] = draw(st.sampled_from(_WORDS) | st.just(parts[words[other % len(words)]]))
        text = "".join(parts) if any(map(str.strip, parts)) else text
    return text.encode()


@st.composite
def damaged_bytes(draw, content):
    at = _position(draw, len(content))
    return content[:at] + draw(st.binary(max_size=3)) + content[at + draw(st.integers(0, 3)) :]


def _members(node):
    keys = node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
    for key in keys:
        yield node, key
        yield from _members(node[key])


@st.composite
def damaged_document(draw, document):
    """A copy in which members were dropped, or replaced by odd values or by other members."""
    document = copy.deepcopy(document)
    for _ in range(draw(st.integers(1, 2))):
        if members := list(_members(document)):
            (owner, key), (source, other) = (draw(st.sampled_from(members)) for _ in range(2))
            change = draw(st.sampled_from(["odd", "odd", "odd", "other", "drop"]))
            value = draw(st.sampled_from(_VALUES)) if change == "odd" else source[other]
            owner[key] = copy.deepcopy(value)
            if change == "drop":
                del owner[key]
    return document


@st.composite
def damaged_arrays(draw, arrays):
    """A copy in which one array is gone, or has a wrong entry, shape or type."""
    arrays, name = dict(arrays), draw(st.sampled_from(sorted(arrays)))
    array = arrays.pop(name).copy()
    change = draw(st.sampled_from(["entry", "entry", "entry", "shape", "type", "drop"]))
    if change == "entry" and array.size:
        odd = [-1, -3, 0, 1, 3, 100] + [np.nan, np.inf, 0.5, 1e300] * (array.dtype.kind == "f")
        array.flat[_position(draw, array.size)] = draw(st.sampled_from(odd))
    elif change == "shape":
        rows = np.atleast_1d(array)
        shapes = [rows[1:], rows[:0], rows[..., 1:], rows[None], rows.T, rows.ravel()]
        array = shapes[_position(draw, len(shapes))]
    elif change == "type":
        array = (array != 0).astype(draw(st.sampled_from(["?", "i1", "i4", "f8"])))
    return arrays if change == "drop" else arrays | {name: array}
