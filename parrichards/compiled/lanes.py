"""Vector arithmetic for kernels: each operation works on four nodes or edges at once, which are called its lanes.

    for at in blocks(0, len(head)):          # four consecutive nodes, or fewer at the end
        h = head[at]
        stored[at] = where(h > 0.0, Ss * h, 0.0)

A formula that is written with these functions, as it would be with NumPy's, serves for a single node too. A compiler
would not vectorise such loops by itself, since they read tables, add up sums and write to many arrays.

A short block fills its spare lanes with copies of its first, so that only a sum needs `only` to leave them out.
The Python bodies below say what each function means, and run under NUMBA_DISABLE_JIT. The decorators give the code that
is compiled. They stay in this file, because a cached kernel is renewed when the file of a function that it calls is.
"""

import operator
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

LANES = 4  # fills an AVX2 register; eight were no faster there

Values = Any  # a number, or one in each lane
Mask = Any  # true or false, or one of them in each lane
At = Any  # an index, a block of consecutive ones, or the indices that `pick` gives

_Function = TypeVar("_Function", bound=Callable[..., Any])
_I32, _I64, _F64 = ir.IntType(32), ir.IntType(64), ir.DoubleType()
_CACHE_LINE = 64  # bytes
_MANTISSA, _BIAS = 52, 1023  # of a double-precision number


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, scalar: Any) -> None:
        super().__init__(name)
        self.scalar = scalar

    def unify(self, _: Any, other: Any) -> Any:
        """A variable may start as a number and become a vector."""
        return self if isinstance(other, self.scalar) else None


class _Indices(types.Type):  # type: ignore[misc]
    """A block's first index, or each lane's picked one; and then the number of lanes in use."""


class _Blocks(types.SimpleIteratorType):  # type: ignore[misc]
    """Points to the next block's first index, the end of its run, and the address of the next run or else zero."""


_VALUES, _MASK = _Vector("values", types.Number), _Vector("mask", types.Boolean)
_BLOCK, _PICKS = _Indices("block"), _Indices("picks")
_BLOCKS = _Blocks("blocks", _BLOCK)
_STORED = {
    _VALUES: ir.VectorType(_F64, LANES),
    _MASK: ir.VectorType(ir.IntType(1), LANES),
    _BLOCK: ir.ArrayType(_I64, 2),
    _PICKS: ir.ArrayType(_I64, LANES + 1),
    _BLOCKS: ir.ArrayType(_I64, 3).as_pointer(),
}
for _kind in (_Vector, _Indices, _Blocks):
    register_model(_kind)(lambda manager, kind: models.PrimitiveModel(manager, kind, _STORED[kind]))


class _Code:
    """The arguments of one call that is being compiled, and ways to make instructions of them."""

    def __init__(self, context: Any, builder: Any, kinds: Any, arguments: Any) -> None:
        self.context, self.b, self.kinds, self.arguments = context, builder, kinds, arguments
        self.wide = any(isinstance(kind, _Vector | _Indices) for kind in kinds)

    def real(self, k: int) -> Any:
        return self._as(k, types.float64)

    def flag(self, k: int) -> Any:
        return self._as(k, types.boolean)

    def integer(self, k: int) -> Any:
        return self.context.cast(self.b, self.arguments[k], self.kinds[k], types.int64)

    def _as(self, k: int, scalar: Any) -> Any:
        if isinstance(self.kinds[k], _Vector):
            return self.arguments[k]
        value = self.context.cast(self.b, self.arguments[k], self.kinds[k], scalar)
        return self.vector([value] * LANES) if self.wide else value

    def vector(self, values: list[Any]) -> Any:
        vector = ir.Constant(ir.VectorType(values[0].type, LANES), ir.Undefined)
        for lane, value in enumerate(values):
            vector = self.b.insert_element(vector, value, _I32(lane))
        return vector

    def split(self, vector: Any) -> list[Any]:
        return [self.b.extract_element(vector, _I32(lane)) for lane in range(LANES)]

    def like(self, kind: Any, number: float | None = None) -> Any:
        """A type or a constant, in as many lanes as the arguments have."""
        shaped = ir.VectorType(kind, LANES) if self.wide else kind
        return shaped if number is None else shaped([number] * LANES if self.wide else number)

    def indices(self, k: int) -> list[Any]:
        """Each lane's index and their count; a plain index is the same in all lanes."""
        if self.kinds[k] == _BLOCK:
            b, (first, count) = self.b, cgutils.unpack_tuple(self.b, self.arguments[k], 2)
            ahead = [b.select(b.icmp_signed(">", count, _I64(n)), _I64(n), _I64(0)) for n in range(1, LANES)]
            return [first, *(b.add(first, n) for n in ahead), count]
        if self.kinds[k] == _PICKS:
            return cgutils.unpack_tuple(self.b, self.arguments[k], LANES + 1)  # type: ignore[no-any-return]
        return [*[self.integer(k)] * LANES, _I64(1)]

    def block(self, first: Any, count: Any) -> Any:
        return cgutils.pack_array(self.b, [first, count])

    def used(self, count: Any) -> Any:
        return self.b.icmp_signed(">", self.vector([count] * LANES), ir.VectorType(_I64, LANES)(list(range(LANES))))

    def array(self, k: int) -> Any:
        return self.context.make_array(self.kinds[k])(self.context, self.b, self.arguments[k])

    def call(self, name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        return self.b.call(cgutils.get_or_insert_function(self.b.module, kind, name), arguments)

    def by_count(self, kind: Any, count: Any, whole: Callable[[], Any], otherwise: Callable[[], Any]) -> None:
        """One way for a whole block, and another for a short one or for picked indices."""
        if kind != _BLOCK:
            otherwise()
            return
        with self.b.if_else(self.b.icmp_signed("==", count, _I64(LANES)), likely=True) as (first, second):
            with first:
                whole()
            with second:
                otherwise()


def _compiled(result: Any, emit: Callable[[_Code], Any], *patterns: Any) -> Callable[[_Function], _Function]:
    """Compile calls as `emit` says. `result` is their type, or a pair of the types with and without lanes.

    Each of the `patterns` is a tuple of the classes of the arguments.
    """

    def typed(*kinds: Any) -> Any:
        for pattern in patterns:
            if len(pattern) == len(kinds) and all(map(isinstance, kinds, pattern)):
                if isinstance(result, tuple):
                    return result[not any(isinstance(kind, _Vector | _Indices) for kind in kinds)]
                return result if isinstance(result, types.Type) else result(*kinds)
        return None

    def lowered(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = emit(_Code(context, builder, signature.args, arguments))
        return context.get_dummy_value() if signature.return_type == types.none else value

    typers: Any = {1: lambda a: typed(a), 2: lambda a, b: typed(a, b), 3: lambda a, b, c: typed(a, b, c)}

    def register(function: _Function) -> _Function:
        for count in {len(pattern) for pattern in patterns}:
            type_callable(function)(lambda _, count=count: typers[count])  # type: ignore[misc]
        for pattern in patterns:
            lower_builtin(function, *pattern)(lowered)
        return function

    return register


_ANY, _INT = types.Type, types.Integer
_REAL, _FLAG = (_VALUES, types.float64), (_MASK, types.boolean)
_SOME_LANES = (_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)
_SOME_MASKS = (_Vector, _Vector), (_Vector, types.Boolean), (types.Boolean, _Vector)

# Arithmetic, comparisons and logic.


@lower_cast(types.Number, _Vector)  # type: ignore[untyped-decorator]
@lower_cast(types.Boolean, _Vector)  # type: ignore[untyped-decorator]
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    code = _Code(context, builder, (source, target), (value,))
    return code.real(0) if target == _VALUES else code.flag(0)


def _arithmetic(instruction: str) -> Callable[[_Code], Any]:
    return lambda c: getattr(c.b, instruction)(c.real(0), c.real(1))


def _logic(instruction: str) -> Callable[[_Code], Any]:
    return lambda c: getattr(c.b, instruction)(c.flag(0), c.flag(1))


def _comparison(sign: str) -> Callable[[_Code], Any]:
    return lambda c: (c.b.fcmp_unordered if sign == "!=" else c.b.fcmp_ordered)(sign, c.real(0), c.real(1))


for _prefix in ("", "i"):
    for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
        _compiled(_VALUES, _arithmetic(_instruction), *_SOME_LANES)(getattr(operator, f"__{_prefix}{_name}__"))
    for _name in ("and", "or"):
        _compiled(_MASK, _logic(f"{_name}_"), *_SOME_MASKS)(getattr(operator, f"__{_prefix}{_name}__"))
for _name, _sign in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "=="), ("ne", "!=")):
    _compiled(_MASK, _comparison(_sign), *_SOME_LANES)(getattr(operator, _name))
_compiled(_MASK, lambda c: c.b.xor(c.flag(0), c.like(ir.IntType(1), 1)), (_Vector,))(operator.invert)
_compiled(_VALUES, lambda c: c.b.fneg(c.real(0)), (_Vector,))(operator.neg)


def _intrinsic(name: str) -> Callable[[_Code], Any]:
    return lambda c: c.call(f"llvm.{name}.{f'v{LANES}' if c.wide else ''}f64", c.like(_F64), c.real(0))


_compiled(_VALUES, _intrinsic("fabs"), (_Vector,))(abs)


@_compiled(_REAL, _intrinsic("sqrt"), (_ANY,))
def sqrt(x: Values) -> Values:
    return np.sqrt(x)


@_compiled(_REAL, _intrinsic("floor"), (_ANY,))
def floor(x: Values) -> Values:
    return np.floor(x)


@_compiled(_REAL, lambda c: c.b.select(c.flag(0), c.real(1), c.real(2)), (_ANY, _ANY, _ANY))
def where(condition: Mask, yes: Values, no: Values) -> Values:
    return np.where(condition, yes, no)[()]


@_compiled(_REAL, lambda c: c.b.select(_comparison("<")(c), c.real(1), c.real(0)), (_ANY, _ANY))
def maximum(a: Values, b: Values) -> Values:
    return where(a < b, b, a)


@_compiled(_REAL, lambda c: c.b.select(_comparison(">")(c), c.real(1), c.real(0)), (_ANY, _ANY))
def minimum(a: Values, b: Values) -> Values:
    return where(a > b, b, a)


# From lanes to one number.


def _anywhere(c: _Code) -> Any:
    bits = ir.IntType(LANES)
    return c.b.icmp_unsigned("!=", c.b.bitcast(c.flag(0), bits), bits(0)) if c.wide else c.flag(0)


def _folded(join: Callable[[Any, Any, Any], Any]) -> Callable[[_Code], Any]:
    def emit(c: _Code) -> Any:
        result, *others = c.split(c.real(0)) if c.wide else [c.real(0)]
        for other in others:
            result = join(c.b, result, other)
        return result

    return emit


@_compiled(types.boolean, _anywhere, (_ANY,))
def anywhere(condition: Mask) -> bool:
    return bool(np.any(condition))


@_compiled(types.float64, _folded(lambda b, x, y: b.fadd(x, y)), (_ANY,))
def total(x: Values) -> float:
    return float(np.sum(x))


@_compiled(types.float64, _folded(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), y, x)), (_ANY,))
def largest(x: Values) -> float:
    return float(np.max(x))


def _only(c: _Code) -> Any:
    if not c.wide:
        return c.real(1)
    count, kept = c.indices(0)[-1], cgutils.alloca_once_value(c.b, c.real(1))
    with c.b.if_then(c.b.icmp_signed("!=", count, _I64(LANES)), likely=False):
        c.b.store(c.b.select(c.used(count), c.real(1), c.like(_F64, 0.0)), kept)
    return c.b.load(kept)


@_compiled(_REAL, _only, (_ANY, _ANY))
def only(at: At, x: Values) -> Values:
    """Zero in the spare lanes of a short block."""
    return np.pad(x + np.zeros(len(at)), (0, LANES - len(at))) if np.ndim(at) else x


@_compiled(_REAL, lambda c: c.real(1), (_ANY, _ANY))
def spread(at: At, x: Values) -> Values:
    """A number, in as many lanes as the index has."""
    return x + np.zeros(np.shape(at))


# Blocks of indices, and indices that are picked from an array.


def _start_blocks(c: _Code) -> Any:
    state = [_I64(0), _I64(0), c.b.ptrtoint(c.array(0).data, _I64)] if len(c.kinds) == 1 else None
    return cgutils.alloca_once_value(c.b, cgutils.pack_array(c.b, state or [c.integer(0), c.integer(1), _I64(0)]))


@lower_builtin("iternext", _Blocks)  # type: ignore[untyped-decorator]
@iternext_impl(RefType.UNTRACKED)  # type: ignore[untyped-decorator]
def _next_block(context: Any, b: Any, signature: Any, arguments: Any, result: Any) -> None:
    first, last, run = (cgutils.gep_inbounds(b, arguments[0], 0, k) for k in range(3))
    ended = b.icmp_signed(">=", b.load(first), b.load(last))
    with b.if_then(b.and_(ended, b.icmp_signed("!=", b.load(run), _I64(0))), likely=False):
        row = b.inttoptr(b.load(run), _I32.as_pointer())
        for k, place in enumerate((first, last)):
            b.store(b.zext(b.load(b.gep(row, [_I64(k)])), _I64), place)
        b.store(b.add(b.load(run), _I64(8)), run)
    left = b.sub(b.load(last), b.load(first))
    count = b.select(b.icmp_signed("<", left, _I64(LANES)), left, _I64(LANES))
    result.set_valid(b.icmp_signed(">", left, _I64(0)))
    result.yield_(_Code(context, b, (), ()).block(b.load(first), count))
    b.store(b.add(b.load(first), _I64(LANES)), first)


def _of_blocks(*kinds: Any) -> Any:
    return _BLOCKS if len(kinds) == 2 or kinds[0] == types.uint32[:, ::1] else None


@_compiled(_of_blocks, _start_blocks, (_INT, _INT), (types.Array,))
def blocks(first: Any, last: int | None = None) -> Iterator[At]:
    """The blocks from `first` up to `last`; or those of a table of such runs, which an empty run ends."""
    for start, end in first.tolist() if last is None else [(first, last)]:
        if start >= end:
            return
        yield from np.arange(start, end)  # in Python each block is one index, which is easier to debug


@_compiled(types.int64, lambda c: c.indices(0)[0], (_ANY,))
def first_of(at: At) -> int:
    return int(np.ravel(at)[0])


@_compiled(types.int64, lambda c: c.indices(0)[-1], (_ANY,))
def count_of(at: At) -> int:
    return int(np.size(at))


@_compiled(_BLOCK, lambda c: c.block(c.indices(0)[0], _I64(LANES)), (_ANY,))
def whole_block(first: At) -> At:
    """LANES consecutive indices from the first of these. The compiler then needs no code for a short block."""
    return np.arange(LANES) + first_of(first)


@_compiled(_of_blocks, _start_blocks, (types.Array,))
def aligned_blocks(runs: Any) -> Iterator[At]:
    """The `blocks` of runs that start at multiples of LANES. They have all their lanes even in plain Python."""
    for start, end in runs.tolist():
        if start >= end:
            return
        yield from (np.arange(first, min(first + LANES, end)) for first in range(start, end, LANES))


def _pick(c: _Code) -> Any:
    *lanes, count = c.indices(1)
    data, kind = c.array(0).data, c.kinds[0].dtype
    found = [c.context.cast(c.b, c.b.load(c.b.gep(data, [k])), kind, types.int64) for k in lanes]
    return cgutils.pack_array(c.b, [*found, count]) if c.wide else found[0]


def _of_pick(array: Any, at: Any) -> Any:
    return None if array.layout != "C" else _PICKS if isinstance(at, _Indices) else types.int64


@_compiled(_of_pick, _pick, (types.Array, _ANY))
def pick(indices: Any, at: At) -> At:
    """`indices[at]`, for use as an index."""
    return indices[at].astype(np.int64)


def _shifted(instruction: str) -> Callable[[_Code], Any]:
    def emit(c: _Code) -> Any:
        (*left, count), right = c.indices(0), c.indices(1)
        moved = list(map(getattr(c.b, instruction), left, right))
        stays_block = c.kinds[0] == _BLOCK and isinstance(c.kinds[1], _INT) and instruction != "mul"
        return c.block(moved[0], count) if stays_block else cgutils.pack_array(c.b, [*moved, count])

    return emit


for _name in ("add", "sub"):
    _compiled(lambda at, _: at, _shifted(_name), (_Indices, _INT))(getattr(operator, _name))
    _compiled(_PICKS, _shifted(_name), (_Indices, _Indices))(getattr(operator, _name))
_compiled(_PICKS, _shifted("mul"), (_Indices, _INT))(operator.mul)

# Reading and writing arrays: `array[at]`, of one dimension and any real or unsigned type, with no gaps in memory.


def _addresses(c: _Code) -> tuple[Any, Callable[[], list[Any]], Any]:
    """The kind of the index, each lane's address, and the count of lanes."""
    data = c.array(0).data
    return c.kinds[1], lambda: [c.b.gep(data, [k]) for k in c.indices(1)[:-1]], c.indices(1)[-1]


def _converted(c: _Code, value: Any, target: Any) -> Any:
    """A vector, from or to double precision."""
    source, target = value.type.element, ir.VectorType(target, LANES)
    if source == target.element:
        return value
    if isinstance(source, ir.IntType) or isinstance(target.element, ir.IntType):
        return c.b.fptoui(value, target) if source == _F64 else c.b.uitofp(value, target)
    return c.b.fptrunc(value, target) if source == _F64 else c.b.fpext(value, target)


def _read(c: _Code) -> Any:
    (kind, places, count), b = _addresses(c), c.b
    vector = ir.VectorType(c.context.get_data_type(c.kinds[0].dtype), LANES)
    found = cgutils.alloca_once(b, vector)

    def one_by_one() -> None:
        b.store(c.vector([b.load(place) for place in places()]), found)

    def at_once() -> None:
        b.store(b.load(b.bitcast(places()[0], vector.as_pointer()), align=1), found)

    c.by_count(kind, count, at_once, one_by_one)
    return _converted(c, b.load(found), _F64)


def _write(c: _Code) -> None:
    (kind, places, count), b = _addresses(c), c.b
    value = _converted(c, c.real(2), c.context.get_data_type(c.kinds[0].dtype))

    def one_by_one() -> None:
        for one, place in reversed(list(zip(c.split(value), places(), strict=True))):
            b.store(one, place)

    c.by_count(
        kind, count, lambda: b.store(value, b.bitcast(places()[0], value.type.as_pointer()), align=1), one_by_one
    )


def _of_access(result: Any) -> Callable[..., Any]:
    return lambda array, *_: result if array.layout == "C" and array.ndim == 1 else None


_compiled(_of_access(_VALUES), _read, (types.Array, _Indices))(operator.getitem)
_compiled(_of_access(types.none), _write, (types.Array, _Indices, _ANY))(operator.setitem)


def _add_to(c: _Code) -> None:
    (kind, places, count), b = _addresses(c), c.b
    if kind == _BLOCK:
        summed = b.fadd(_read(c), c.real(2))
        return _write(_Code(c.context, b, (*c.kinds[:2], _VALUES), (*c.arguments[:2], summed)))
    values = c.split(b.select(c.used(count), c.real(2), c.like(_F64, 0.0))) if c.wide else [c.real(2)]
    for value, place in zip(values, places(), strict=False):
        b.store(b.fadd(b.load(place), value), place)


@_compiled(types.none, _add_to, (types.Array, _ANY, _ANY))
def add_to(array: Any, at: At, x: Values) -> None:
    """`array[at] += x`, where lanes may have the same index."""
    np.add.at(array, at, x)


def _prefetch(c: _Code) -> None:
    kind, places, _ = _addresses(c)
    for place in places()[: LANES if kind == _PICKS else 1]:
        address = c.b.bitcast(place, ir.IntType(8).as_pointer())
        c.call("llvm.prefetch.p0", ir.VoidType(), address, _I32(0), _I32(3), _I32(1))


@_compiled(types.none, _prefetch, (types.Array, _ANY))
def prefetch(array: Any, at: At) -> None:
    """Ask the processor to bring `array[at]` into its cache meanwhile. An index beyond the array does no harm."""


def _prefetch_span(c: _Code) -> None:
    line = _I64(_CACHE_LINE * 8 // c.kinds[0].dtype.bitwidth)
    with cgutils.for_range_slice(c.b, c.integer(1), c.b.add(c.integer(1), c.integer(2)), line) as (index, _):
        _prefetch(_Code(c.context, c.b, (c.kinds[0], types.int64), (c.arguments[0], index)))


@_compiled(types.none, _prefetch_span, (types.Array, _INT, _INT))
def prefetch_span(array: Any, first: int, count: int) -> None:
    """The same for so many consecutive items. The processor does it by itself only for a few long runs of memory."""


@_compiled(types.float64, lambda c: c.b.extract_element(c.real(0), c.integer(1)) if c.wide else c.real(0), (_ANY, _INT))
def in_lane(x: Values, lane: int) -> float:
    return float(np.ravel(x)[lane % np.size(x)])


def _with_lane(c: _Code) -> Any:
    if not c.wide:
        return c.real(2)
    lane = ir.VectorType(_I64, LANES)(list(range(LANES)))
    return c.b.select(c.b.icmp_signed("==", lane, c.vector([c.integer(1)] * LANES)), c.real(2), c.real(0))


@_compiled(_REAL, _with_lane, (_ANY, _INT, _ANY))
def with_lane(x: Values, lane: int, value: float) -> Values:
    """A copy in which one lane has a new value. Spare lanes keep their old one, which is never stored."""
    return np.where(np.arange(np.size(x)).reshape(np.shape(x)) == lane, value, x)[()]


# Rows of tables, and the bits of a number from which a row is found.


def _shuffled(c: _Code, first: Any, second: Any, order: list[int]) -> Any:
    return c.b.shuffle_vector(first, second, ir.VectorType(_I32, len(order))(order))


def _pairs(c: _Code, offset: int) -> list[Any]:
    """The numbers at `offset` and after it, from each lane's index."""
    b, data, (*lanes, _) = c.b, c.array(0).data, c.indices(1)
    places = [b.gep(data, [b.add(k, _I64(offset))]) for k in lanes]
    if not c.wide:
        return [b.load(places[0]), b.load(b.gep(places[0], [_I64(1)]))]
    pairs = [b.load(b.bitcast(place, ir.VectorType(_F64, 2).as_pointer()), align=1) for place in places]
    even, odd = (_shuffled(c, pairs[k], pairs[k + 2], [0, 1, 2, 3]) for k in (0, 1))
    return [_shuffled(c, even, odd, [k, k + 4, k + 2, k + 6]) for k in (0, 1)]


def _several(count: int) -> tuple[Any, ...]:
    def emit(c: _Code) -> Any:
        return cgutils.pack_array(c.b, [one for offset in range(0, count, 2) for one in _pairs(c, offset)])

    return (types.UniTuple(_VALUES, count), types.UniTuple(types.float64, count)), emit, (types.Array, _ANY)


@_compiled(*_several(2))
def two(table: Any, at: At) -> tuple[Values, Values]:
    """The two consecutive numbers that start at each flat index."""
    return table.flat[at], table.flat[at + 1]


@_compiled(*_several(4))
def four(table: Any, at: At) -> tuple[Values, Values, Values, Values]:
    return *two(table, at), *two(table, at + 2)


def _put_two(c: _Code) -> None:
    b, data, (*lanes, _) = c.b, c.array(0).data, c.indices(1)
    first, second = cgutils.unpack_tuple(b, c.arguments[2], 2)
    if not c.wide:
        b.store(first, b.gep(data, [lanes[0]]))
        b.store(second, b.gep(data, [b.add(lanes[0], _I64(1))]))
    for lane, k in enumerate(lanes if c.wide else []):
        pair = _shuffled(c, first, second, [lane, lane + LANES])
        b.store(pair, b.bitcast(b.gep(data, [k]), pair.type.as_pointer()), align=1)


@_compiled(types.none, _put_two, (types.Array, _ANY, types.UniTuple))
def put_two(table: Any, at: At, values: tuple[Values, Values]) -> None:
    """The reverse of `two`, for one index or a whole block's."""
    table[at], table[at + 1] = values


def _turned(c: _Code) -> Any:
    rows = cgutils.unpack_tuple(c.b, c.arguments[0], LANES)
    halves = [[_shuffled(c, rows[n], rows[n + 1], [k, k + 4, k + 2, k + 6]) for n in (0, 2)] for k in (0, 1)]
    return cgutils.pack_array(c.b, [_shuffled(c, a, b, [k, k + 1, k + 4, k + 5]) for k in (0, 2) for a, b in halves])


@_compiled(types.UniTuple(_VALUES, LANES), _turned, (types.UniTuple,))
def turned(rows: tuple[Values, ...]) -> tuple[Values, Values, Values, Values]:
    """The transpose of four whole blocks."""
    a, b, c, d = np.transpose(rows)
    return a, b, c, d


def _leading_bits(c: _Code) -> Any:
    b, shift = c.b, c.b.sub(_I64(_MANTISSA), c.integer(1))
    bits = b.lshr(b.bitcast(c.real(0), c.like(_I64)), c.vector([shift] * LANES) if c.wide else shift)
    return cgutils.pack_array(b, [*c.split(bits), _I64(LANES)]) if c.wide else bits


@_compiled((_PICKS, types.int64), _leading_bits, (_ANY, _INT))
def leading_bits(x: Values, bits: int) -> At:
    """A positive number's exponent and the first `bits` of its mantissa, as an index."""
    return np.asarray(x, float).view(np.int64)[()] >> (_MANTISSA - bits)


def _trailing_bits(c: _Code) -> Any:
    b, shift = c.b, c.vector([c.integer(1)] * LANES) if c.wide else c.integer(1)
    bits = b.and_(b.shl(b.bitcast(c.real(0), c.like(_I64)), shift), c.like(_I64, (1 << _MANTISSA) - 1))
    return b.fsub(b.bitcast(b.or_(bits, c.like(_I64, _BIAS << _MANTISSA)), c.like(_F64)), c.like(_F64, 1.0))


@_compiled(_REAL, _trailing_bits, (_ANY, _INT))
def trailing_bits(x: Values, bits: int) -> Values:
    """The rest of its mantissa, as a fraction from 0 to 1."""
    return np.frexp(x)[0] * 2.0 ** (bits + 1) % 1.0


def _exponent(c: _Code) -> Any:
    biased = c.b.trunc(c.b.lshr(c.b.bitcast(c.real(0), c.like(_I64)), c.like(_I64, _MANTISSA)), c.like(_I32))
    return c.b.fsub(c.b.sitofp(biased, c.like(_F64)), c.like(_F64, float(_BIAS)))


@_compiled(_REAL, _exponent, (_ANY,))
def exponent(x: Values) -> Values:
    """The whole part of a positive number's logarithm to base 2."""
    return np.frexp(x)[1] - 1.0


def _two_to(c: _Code) -> Any:
    biased = c.b.zext(c.b.fptosi(c.b.fadd(c.real(0), c.like(_F64, float(_BIAS))), c.like(_I32)), c.like(_I64))
    return c.b.bitcast(c.b.shl(biased, c.like(_I64, _MANTISSA)), c.like(_F64))


@_compiled(_REAL, _two_to, (_ANY,))
def two_to(n: Values) -> Values:
    """For a whole number `n` from -1022 to 1023."""
    return 2.0**n
