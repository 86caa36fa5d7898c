"""Loops over short vectors.

LLVM's own vectorised loops are made for long vectors, and leave most of a short one to a scalar
remainder. The intrinsics here read and rewrite whole groups of `LANES`, so each vector needs
that much room after its last entry. Only compiled code calls them, on the vectors of a `Record`.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from warmlp.core.arrays import Floats, Positions
from warmlp.core.compiled import in_order
from warmlp.core.intrinsics import intrinsic
from warmlp.core.records import tagged

LANES = 8
_GROUP, _INDICES = (ir.VectorType(kind, LANES) for kind in (ir.DoubleType(), ir.IntType(64)))
_ZEROS, _FLAGS = _GROUP([0.0] * LANES), ("contract",)


def aligned_zeros(size: int) -> Floats:
    """Zeros that begin on a cache line, so that no group straddles two."""
    array = np.zeros(size + LANES)
    return array[-array.ctypes.data // 8 % LANES :][:size]


def _spread(builder: Any, value: Any) -> Any:
    kind, first = ir.VectorType(value.type, LANES), ir.IntType(32)(0)
    one = builder.insert_element(kind(ir.Undefined), value, first)
    return builder.shuffle_vector(one, one, ir.VectorType(first.type, LANES)([0] * LANES))


def _groups(builder: Any, count: Any) -> Any:
    """A loop over the first entries of the groups."""
    return cgutils.for_range_slice(builder, count.type(0), count, count.type(LANES))


def _group(builder: Any, vector: Any, first: Any) -> tuple[Any, Any]:
    """The address of a group of entries, and their values."""
    entry = builder.gep(builder.extract_value(vector, 0), [first])
    address = builder.bitcast(entry, _GROUP.as_pointer())
    return address, tagged(builder, builder.load(address, align=8), types.float64)


def _wanted(builder: Any, first: Any, count: Any) -> Any:
    """Which lanes of the group from `first` are among the first `count` entries."""
    left = _spread(builder, builder.sub(count, first))
    return builder.icmp_signed("<", _INDICES(list(range(LANES))), left)


def _folded(builder: Any, group: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """A group's lanes, combined in pairs until one is left."""
    width, order = LANES, ir.VectorType(ir.IntType(32), LANES)
    while width := width // 2:
        turned = order([(k + width) % LANES for k in range(LANES)])
        group = combine(group, builder.shuffle_vector(group, group, turned))
    return builder.extract_element(group, order.element(0))


@intrinsic
def add_multiple(_typing: Any, target: Any, source: Any, factor: Any, count: Any) -> Any:
    """`target[:count] += factor * source[:count]`."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        target, source, factor, count = arguments
        factors = _spread(builder, factor)
        with _groups(builder, count) as (first, _):
            address, old = _group(builder, target, first)
            product = builder.fmul(factors, _group(builder, source, first)[1], flags=_FLAGS)
            new = builder.fadd(old, product, flags=_FLAGS)
            new = builder.select(_wanted(builder, first, count), new, old)
            tagged(builder, builder.store(new, address, align=8), types.float64)
        return context.get_dummy_value()

    return types.none(target, source, types.float64, types.int64), emit


@intrinsic
def add_lines(
    _typing: Any,
    target: Any,
    size: Any,
    table: Any,
    stride: Any,
    lines: Any,
    factors: Any,
    count: Any,
) -> Any:
    """`target[:size] += factors[:count] @ table[lines[:count], :size]`, for a flat `table`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target, size, table, stride, lines, factors, count = arguments
        sums = cgutils.alloca_once(builder, _GROUP)
        with _groups(builder, size) as (first, _):
            address, old = _group(builder, target, first)
            builder.store(old, sums)
            with cgutils.for_range(builder, count) as loop:
                line, factor = (
                    context.get_function(operator.getitem, kind.item(kind, types.int64))(
                        builder, (vector, loop.index)
                    )
                    for kind, vector in zip(signature.args[4:6], (lines, factors), strict=True)
                )
                entries = _group(builder, table, builder.add(builder.mul(line, stride), first))[1]
                product = builder.fmul(_spread(builder, factor), entries, flags=_FLAGS)
                builder.store(builder.fadd(builder.load(sums), product, flags=_FLAGS), sums)
            new = builder.select(_wanted(builder, first, size), builder.load(sums), old)
            tagged(builder, builder.store(new, address, align=8), types.float64)
        return context.get_dummy_value()

    return types.none(target, types.int64, table, types.int64, lines, factors, types.int64), emit


@intrinsic
def dot(_typing: Any, left: Any, right: Any, count: Any) -> Any:
    """`left[:count] @ right[:count]`."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        *vectors, count = arguments
        sums = cgutils.alloca_once_value(builder, _ZEROS)
        with _groups(builder, count) as (first, _):
            old, groups = builder.load(sums), (_group(builder, v, first)[1] for v in vectors)
            new = builder.fadd(old, builder.fmul(*groups, flags=_FLAGS), flags=_FLAGS)
            builder.store(builder.select(_wanted(builder, first, count), new, old), sums)
        return _folded(builder, builder.load(sums), builder.fadd)

    return types.float64(left, right, types.int64), emit


@intrinsic
def least_beyond(_typing: Any, values: Any, keys: Any, threshold: Any, count: Any) -> Any:
    """The least of `values[:count]` whose key is above `threshold`; infinity if there is none."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        values, keys, threshold, count = arguments
        least = cgutils.alloca_once_value(builder, _GROUP([np.inf] * LANES))

        def lesser(one: Any, other: Any) -> Any:
            return builder.select(builder.fcmp_ordered("<", one, other), one, other)

        with _groups(builder, count) as (first, _):
            old, own = builder.load(least), _group(builder, values, first)[1]
            above = builder.fcmp_ordered(
                ">", _group(builder, keys, first)[1], _spread(builder, threshold)
            )
            counts = builder.and_(above, _wanted(builder, first, count))
            builder.store(builder.select(counts, lesser(own, old), old), least)
        return _folded(builder, builder.load(least), lesser)

    return types.float64(values, keys, types.float64, types.int64), emit


def _marks(builder: Any, count: Any, test: Callable[[Any], Any]) -> Any:
    """A word with a bit for each of up to 64 entries, from a test of each group."""
    word = cgutils.alloca_once_value(builder, count.type(0))
    with _groups(builder, count) as (first, _):
        passes = builder.and_(test(first), _wanted(builder, first, count))
        bits = builder.zext(builder.bitcast(passes, ir.IntType(LANES)), count.type)
        builder.store(builder.or_(builder.load(word), builder.shl(bits, first)), word)
    return builder.load(word)


@intrinsic
def marks_between(_typing: Any, values: Any, low: Any, high: Any, count: Any) -> Any:
    """A word whose bit `k` says whether `low < values[k] <= high`, for `k < count <= 64`."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        values, low, high, count = arguments

        def test(first: Any) -> Any:
            own = _group(builder, values, first)[1]
            above = builder.fcmp_ordered(">", own, _spread(builder, low))
            return builder.and_(above, builder.fcmp_ordered("<=", own, _spread(builder, high)))

        return _marks(builder, count, test)

    return types.int64(values, types.float64, types.float64, types.int64), emit


@intrinsic
def marks_of_products(
    _typing: Any, left: Any, right: Any, sign: Any, least: Any, count: Any
) -> Any:
    """The same for `sign * left[k] * right[k] > least`."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        *vectors, sign, least, count = arguments

        def test(first: Any) -> Any:
            product = builder.fmul(*(_group(builder, vector, first)[1] for vector in vectors))
            signed = builder.fmul(product, _spread(builder, sign))
            return builder.fcmp_ordered(">", signed, _spread(builder, least))

        return _marks(builder, count, test)

    return types.int64(left, right, types.float64, types.float64, types.int64), emit


@intrinsic
def marks_outside(
    _typing: Any, values: Any, lower: Any, upper: Any, margin: Any, count: Any
) -> Any:
    """The same for a value that is further than its `margin` outside its bounds."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        def test(first: Any) -> Any:
            own, low, high, most = (_group(builder, v, first)[1] for v in arguments[:4])
            below = builder.fcmp_ordered(">", builder.fsub(low, own), most)
            return builder.or_(below, builder.fcmp_ordered(">", builder.fsub(own, high), most))

        return _marks(builder, arguments[4], test)

    return types.int64(values, lower, upper, margin, types.int64), emit


@in_order
def sparse_dot(index: Positions, value: Floats, first: int, end: int, vector: Floats) -> float:
    """`value[first:end] @ vector[index[first:end]]`."""
    total = other = third = fourth = 0.0
    while first + 4 <= end:  # One running sum would wait for each addition in turn.
        total += value[first] * vector[index[first]]
        other += value[first + 1] * vector[index[first + 1]]
        third += value[first + 2] * vector[index[first + 2]]
        fourth += value[first + 3] * vector[index[first + 3]]
        first += 4
    for e in range(first, end):
        total += value[e] * vector[index[e]]
    return (total + other) + (third + fourth)
