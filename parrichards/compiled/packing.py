"""Handing a record, or a named tuple of arrays and records, to a kernel by its address.

Numba looks into every array of an argument at every call. A step's kernels take some seventy, and on a small case that
would cost more than their arithmetic. So the arrays' addresses and shapes are written down once, as a row of integers,
from which the kernel's entry rebuilds the tuple.
"""

import ctypes
from collections.abc import Iterator
from itertools import count
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, models, register_model, typeof_impl, unbox

from parrichards.compiled.record import Record

_LAYOUT = 0x503  # NumPy's flags for an array that is in C's or Fortran's order, aligned and writeable
_KINDS: dict[Any, Any] = {}


class _ByAddress(types.NamedTuple):  # type: ignore[misc]
    """Within a kernel it is the named tuple itself."""

    def __init__(self, members: Any, cls: type) -> None:
        super().__init__(members, cls)
        self.name = f"address of {self.name}"


class _RecordAt(types.Record):  # type: ignore[misc]
    """Within a kernel it is one of Numba's records, which point to their fields."""


register_model(_ByAddress)(models.TupleModel)
register_model(_RecordAt)(models.RecordModel)


@typeof_impl.register(Record)
def _type_of_record(value: Record, _: Any) -> Any:
    layout: Any = np.dtype(type(value))
    fields: Any = [(name, {"type": numba.from_dtype(kind), "offset": at}) for name, (kind, at) in layout.fields.items()]
    return _RecordAt(fields, layout.itemsize, True)


@unbox(_RecordAt)  # type: ignore[untyped-decorator]
def _point_to(kind: Any, argument: Any, c: Any) -> Any:
    return NativeValue(c.builder.bitcast(c.pyapi.long_as_voidptr(argument), c.context.get_value_type(kind)))


class Packed:
    """`argument` stands for `value` in calls of a kernel compiled for `kind`, for as long as this object lives."""

    def __init__(self, value: Any) -> None:
        self.kind: Any = kind_of(value)
        self._value, self.argument = value, ctypes.addressof(value) if isinstance(value, Record) else value
        if hasattr(value, "_fields"):
            self._words = np.array(list(_words(value)), np.int64)
            self.kind, self.argument = _ByAddress(tuple(self.kind), type(value)), self._words.ctypes.data


def kind_of(value: Any) -> Any:
    """`numba.typeof`, which is slow, is asked once for each form of value."""
    if (form := _form(value)) not in _KINDS:
        _KINDS[form] = numba.typeof(value)
    return _KINDS[form]


def _form(value: Any) -> Any:
    if isinstance(value, tuple):
        return type(value), *map(_form, value)
    return (value.dtype, value.ndim, value.flags.num & _LAYOUT) if isinstance(value, np.ndarray) else type(value)


def _words(value: Any) -> Iterator[int]:
    if isinstance(value, tuple):
        for member in value:
            yield from _words(member)
    elif isinstance(value, Record):
        yield ctypes.addressof(value)
    elif isinstance(value, np.ndarray):
        yield from (value.ctypes.data, value.size, *value.shape, *value.strides)
    else:
        yield int(np.float64(value).view(np.int64)) if isinstance(value, float | np.floating) else int(value)


@unbox(_ByAddress)  # type: ignore[untyped-decorator]
def _unpack(kind: Any, argument: Any, c: Any) -> Any:
    context, b, places = c.context, c.builder, count()
    words = b.bitcast(c.pyapi.long_as_voidptr(argument), ir.IntType(64).as_pointer())

    def word() -> Any:
        return b.load(cgutils.gep(b, words, next(places)))

    def rebuilt(kind: Any) -> Any:
        if hasattr(kind, "types"):  # a tuple
            return context.make_tuple(b, kind, [rebuilt(member) for member in kind.types])
        if isinstance(kind, _RecordAt):
            return b.inttoptr(word(), context.get_value_type(kind))
        if isinstance(kind, types.Float):
            return context.cast(b, b.bitcast(word(), ir.DoubleType()), types.float64, kind)
        if not isinstance(kind, types.Array):
            return context.cast(b, word(), types.int64, kind)
        array = context.make_array(kind)(context, b)
        array.data, array.nitems = b.inttoptr(word(), array.data.type), word()
        array.shape = cgutils.pack_array(b, [word() for _ in range(kind.ndim)])
        array.strides = cgutils.pack_array(b, [word() for _ in range(kind.ndim)])
        array.itemsize = context.get_constant(types.intp, context.get_abi_sizeof(context.get_data_type(kind.dtype)))
        return array._getvalue()

    return NativeValue(rebuilt(kind))
