"""Single processor instructions that numba does not offer. Only compiled code calls them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import extending, types

from warmlp.core.arrays import Ints
from warmlp.core.compiled import compiled, inlined


def intrinsic(typer: Callable[..., Any]) -> Any:
    """Numba's decorator, with a type."""
    return extending.intrinsic(typer)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [arguments[1]])


@intrinsic
def read_counter(_typing: Any, counters: Any, index: Any) -> Any:
    """`counters[index]`, which another thread may be writing."""

    def emit(context: Any, builder: Any, *call: Any) -> Any:
        return builder.load_atomic(_address(context, builder, *call), "acquire", 8)

    return types.int64(counters, types.int64), emit


@intrinsic
def take_number(_typing: Any, counters: Any, index: Any) -> Any:
    """Raise `counters[index]` and return what it was. No two threads get the same number."""

    def emit(context: Any, builder: Any, *call: Any) -> Any:
        one = context.get_constant(types.int64, 1)
        return builder.atomic_rmw("add", _address(context, builder, *call), one, "monotonic")

    return types.int64(counters, types.int64), emit


@intrinsic
def lowest_bit(_typing: Any, word: Any) -> Any:
    """The position of the lowest set bit of a word that has one."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, True))

    return types.int64(types.int64), emit


@intrinsic
def highest_bit(_typing: Any, word: Any) -> Any:
    """The position of the highest set bit of a word that has one."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        zeros = builder.ctlz(arguments[0], context.get_constant(types.boolean, True))
        return builder.xor(zeros, context.get_constant(types.int64, 63))

    return types.int64(types.int64), emit


@compiled
def spin(counters: Ints, raised: int, watched: int, wanted: int, spins: int) -> None:
    """Raise one counter, now that the GIL is free, and spin until another reaches `wanted`."""
    counters[raised] += 1
    for _ in range(spins):
        if read_counter(counters, watched) >= wanted:
            return


@inlined
def larger_bits(bits: int, number: float) -> int:
    """A running maximum of sizes. They order as their bits do, and only integers' vectorise."""
    return max(bits, int(np.float64(abs(number)).view(np.int64)))


@inlined
def size_of(bits: int) -> float:
    """The size that has these bits."""
    return float(np.int64(bits).view(np.float64))
