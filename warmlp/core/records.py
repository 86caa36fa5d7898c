"""Named arrays and numbers that compiled code reaches through one pointer.

Numba unpacks a named tuple field by field in every call, which takes longer than a small LP's
solve, and copies it into every function that it reaches, which slows compiling. A `Record` is a
C struct. Importing this module loads numba, so import it lazily.

In compiled code an array field is a plain vector: it has a length, and takes one index or a
slice without a step. A negative index does not count from the end. With `NUMBA_BOUNDSCHECK=1`
every index is checked.
"""

import ctypes
import operator
import zlib
from typing import Any, ClassVar, get_type_hints

import numpy as np
from llvmlite import ir

from warmlp.core.compiled import numba

_types, _extending, _cgutils = numba.types, numba.extending, numba.core.cgutils
_templates = numba.core.typing.templates
_address, _byte = ctypes.addressof, ctypes.c_char.from_buffer
_WORD = ir.IntType(64)
_NUMBERS = {int: _types.int64, float: _types.float64, bool: _types.boolean}


class _VectorType(_types.Type):  # type: ignore[name-defined,misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.item = _types.int64 if isinstance(dtype, _types.Integer) else dtype
        super().__init__(f"Vector({dtype})")


class _RecordType(_types.Type):  # type: ignore[name-defined,misc]
    def __init__(self, name: str, fields: dict[str, tuple[int, Any]]) -> None:
        self.fields = fields
        """Each field's first word and its type."""
        # The layout is part of the name, so that cached code for another layout is not used.
        super().__init__(f"{name}_{zlib.crc32(repr(fields).encode())}")


def _number(word: int, kind: type) -> property:
    """A number field, which lives in the record's memory alone."""
    view = operator.attrgetter("floats" if kind is float else "words")

    def write(record: "Record", value: Any) -> None:
        view(record)[word] = value

    return property(lambda record: kind(view(record)[word]), write)


class _Reference:
    """An array or record field. Python reads it from the instance, which keeps it alive."""

    def __init__(self, name: str, word: int, dtype: np.dtype[Any] | None) -> None:
        self._name, self._word, self._dtype = name, word, dtype

    def __set__(self, record: "Record", value: Any) -> None:
        fields, words, word = record.__dict__, record.words, self._word
        if fields.get(self._name) is value:
            return
        if self._dtype is None:
            words[word] = value.address
        elif value.dtype == self._dtype and value.ndim == 1 and (flags := value.flags).c_contiguous:
            size = words[word + 1] = len(value)
            # The first way takes a quarter of the time, but only an array that can be written.
            words[word] = _address(_byte(value)) if size and flags.writeable else value.ctypes.data
        else:
            raise TypeError(f"{self._name} must be a contiguous vector of {self._dtype}")
        fields[self._name] = value


class Record:
    """Subclasses annotate their fields: `int`, `float`, `bool`, vectors, and other records.

    Numbers start at zero, and both sides may set them. Only Python sets the other fields, and it
    must do so before compiled code reads them.
    """

    _numba_type_: ClassVar[Any]
    _size: ClassVar[int]

    def __init_subclass__(cls) -> None:
        fields: dict[str, tuple[int, Any]] = {}
        word = 0
        for name, kind in get_type_hints(cls).items():
            if name[0] == "_":
                continue
            if kind in _NUMBERS:
                fields[name] = word, _NUMBERS[kind]
                setattr(cls, name, _number(word, kind))
            elif hasattr(kind, "_numba_type_"):
                fields[name] = word, vars(kind)["_numba_type_"]
                setattr(cls, name, _Reference(name, word, None))
            else:
                scalar = kind.__args__[-1]  # Before numpy 2.5, it is wrapped in a `dtype`.
                dtype = np.dtype(getattr(scalar, "__args__", [scalar])[0])
                fields[name] = word, _VectorType(numba.from_dtype(dtype))
                setattr(cls, name, _Reference(name, word, dtype))
                word += 1
            word += 1
        cls._numba_type_, cls._size = _RecordType(cls.__name__, fields), word

    def __init__(self, **fields: Any) -> None:
        memory = np.zeros(self._size, np.int64)
        self.address = _address(_byte(memory.data))
        self.words: Any = memory.data
        self.floats: Any = memory.view(np.float64).data
        self.update(**fields)

    def update(self, **fields: Any) -> None:
        """Set several fields."""
        for name, value in fields.items():
            setattr(self, name, value)


class _VectorModel(_extending.models.StructModel):  # type: ignore[name-defined,misc]
    def __init__(self, manager: Any, vector: Any) -> None:
        members = [("data", _types.CPointer(vector.dtype)), ("size", _types.int64)]
        super().__init__(manager, vector, members)


class _RecordModel(_extending.models.PrimitiveModel):  # type: ignore[name-defined,misc]
    def __init__(self, manager: Any, record: Any) -> None:
        super().__init__(manager, record, _WORD.as_pointer())


def tagged(builder: Any, access: Any, kind: object) -> Any:
    """Tell LLVM that accesses of different kinds never overlap, so that loops vectorise."""
    node = builder.module.add_metadata
    scalar = node([str(kind), node(["warmlp"]), _WORD(0)])
    access.set_metadata("tbaa", node([scalar, scalar, _WORD(0)]))
    return access


def _field(builder: Any, record: Any, word: int, kind: Any) -> Any:
    return builder.bitcast(builder.gep(record, [_WORD(word)], inbounds=True), kind.as_pointer())


def _get_field(context: Any, builder: Any, record_type: Any, record: Any, name: str) -> Any:
    word, kind = record_type.fields[name]
    if not isinstance(kind, _VectorType):
        at = _field(builder, record, word, context.get_data_type(kind))
        value = tagged(builder, builder.load(at), "field")
        return context.data_model_manager[kind].from_data(builder, value)
    vector = context.get_value_type(kind)(None)
    for k, member in enumerate(vector.type.elements):
        load = builder.load(_field(builder, record, word + k, member))
        load.set_metadata("invariant.load", builder.module.add_metadata([]))  # Only Python sets it.
        vector = builder.insert_value(vector, load, k)
    return vector


def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    word, kind = signature.args[0].fields[name]
    value = context.cast(builder, arguments[1], signature.args[1], kind)
    value = context.data_model_manager[kind].as_data(builder, value)
    tagged(builder, builder.store(value, _field(builder, arguments[0], word, value.type)), "field")


def _unbox(_record_type: Any, record: Any, boxer: Any) -> Any:
    address = boxer.pyapi.object_getattr_string(record, "address")
    pointer = boxer.builder.inttoptr(boxer.pyapi.long_as_longlong(address), _WORD.as_pointer())
    boxer.pyapi.decref(address)
    return _extending.NativeValue(pointer)


def _entry(context: Any, builder: Any, vector: Any, index: Any) -> Any:
    if context.enable_boundscheck:
        _cgutils.do_boundscheck(context, builder, index, builder.extract_value(vector, 1))
    return builder.gep(builder.extract_value(vector, 0), [index], inbounds=True)


def _get_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    dtype = signature.args[0].dtype
    value = tagged(builder, builder.load(_entry(context, builder, *arguments)), dtype)
    value = context.data_model_manager[dtype].from_data(builder, value)
    return context.cast(builder, value, dtype, signature.return_type)


def _set_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    at, dtype = _entry(context, builder, *arguments[:2]), signature.args[0].dtype
    value = context.data_model_manager[dtype].as_data(builder, arguments[2])
    tagged(builder, builder.store(value, at), dtype)
    return context.get_dummy_value()


def _get_slice(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector, span = arguments[0], context.make_helper(builder, signature.args[1], arguments[1])
    data, size = (builder.extract_value(vector, k) for k in range(2))
    stop = builder.select(builder.icmp_signed("<", span.stop, size), span.stop, size)
    vector = builder.insert_value(vector, builder.gep(data, [span.start], inbounds=True), 0)
    return builder.insert_value(vector, builder.sub(stop, span.start), 1)


def _length(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)


class _Fields(_templates.AttributeTemplate):  # type: ignore[name-defined,misc]
    key = _RecordType

    def generic_resolve(self, record: Any, name: str) -> Any:
        return record.fields[name][1] if name in record.fields else None


class _Indexing(_templates.AbstractTemplate):  # type: ignore[name-defined,misc]
    """The types of `len(vector)`, `vector[index]` and `vector[index] = value`."""

    def generic(self, arguments: Any, _keywords: Any) -> Any:
        vector, *rest = arguments
        if not isinstance(vector, _VectorType):
            return None
        if not rest:
            return _types.int64(vector)
        if isinstance(rest[0], _types.Integer):
            reads = len(rest) == 1
            return (vector.item if reads else _types.none)(
                vector, _types.int64, *([] if reads else [vector.dtype])
            )
        return vector(vector, *rest) if rest == [_types.slice2_type] else None


_extending.register_model(_VectorType)(_VectorModel)
_extending.register_model(_RecordType)(_RecordModel)
_extending.unbox(_RecordType)(_unbox)
_extending.infer_getattr(_Fields)
_extending.lower_getattr_generic(_RecordType)(_get_field)
_extending.lower_setattr_generic(_RecordType)(_set_field)
for _operation in (len, operator.getitem, operator.setitem):
    _templates.infer_global(_operation)(_Indexing)
_extending.lower_builtin(len, _VectorType)(_length)
_extending.lower_builtin(operator.getitem, _VectorType, _types.Integer)(_get_item)
_extending.lower_builtin(operator.getitem, _VectorType, _types.SliceType)(_get_slice)
_extending.lower_builtin(operator.setitem, _VectorType, _types.Integer, _types.Any)(_set_item)
