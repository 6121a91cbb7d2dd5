"""Vectors of LANES float32 values, for use inside kernels.

A loop that the compiler vectorises by itself gets checks for overlap and several tails, which take
long to compile and cost more than the work does on a few dozen samples. These map straight onto
LLVM's vector type, which it lowers to whatever registers the processor has.

Vectors take + - * / with each other and with numbers. A load or store names how many elements are
`left` in the loop: lanes past that read as 0 and are not written.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16

_INT = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_MASK = ir.VectorType(ir.IntType(1), LANES)
_ZEROS = ir.Constant(_VECTOR, None)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("float32_vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_intrinsic: Any = intrinsic  # whose first argument, the typing context, callers do not pass
_vector = _VectorType()
_pair = types.UniTuple(_vector, 2)


class _Emitter:
    """Builds the instructions of one call."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder, self._arguments = (
            context,
            builder,
            list(zip(values, signature.args, strict=True)),
        )

    def number(self, index: int, numba_type: Any = types.int64) -> Any:
        return self.context.cast(self.builder, *self._arguments[index], numba_type)

    def vector(self, index: int) -> Any:
        value, numba_type = self._arguments[index]
        return value if numba_type is _vector else self.spread(self.number(index, types.float32))

    def array(self, index: int) -> Any:
        value, numba_type = self._arguments[index]
        return self.context.make_array(numba_type)(self.context, self.builder, value)

    def spread(self, scalar: Any) -> Any:
        empty = ir.Constant(ir.VectorType(scalar.type, LANES), None)
        return self.pick(self.builder.insert_element(empty, scalar, _INT(0)), empty, [0] * LANES)

    def pick(self, a: Any, b: Any, lanes: Any) -> Any:
        return self.builder.shuffle_vector(
            a, b, ir.Constant(ir.VectorType(_INT, len(lanes)), list(lanes))
        )

    def call(self, name: str, result: Any, *values: Any, **options: Any) -> Any:
        kind = ir.FunctionType(result, [value.type for value in values])
        return self.builder.call(
            cgutils.get_or_insert_function(self.builder.module, kind, name), values, **options
        )

    def address(self, data: Any, index: Any) -> Any:
        floats = self.builder.bitcast(data, ir.FloatType().as_pointer())
        return self.builder.bitcast(self.builder.gep(floats, [index]), _VECTOR.as_pointer())

    def parts(self) -> list[Any]:
        """Return where both parts of a split signal, argument 0, are at the index in argument 1."""
        signal, at = self.array(0), self.number(1)
        length = self.builder.extract_value(signal.shape, 1)
        return [self.address(signal.data, row) for row in (at, self.builder.add(at, length))]

    def load(self, addresses: list[Any], lefts: list[Any]) -> list[Any]:
        builder, slots = (
            self.builder,
            [cgutils.alloca_once(self.builder, _VECTOR) for _ in addresses],
        )
        with builder.if_else(
            builder.icmp_signed(">=", lefts[-1], lefts[-1].type(LANES)), likely=True
        ) as (whole, partial):
            with whole:
                for address, slot in zip(addresses, slots, strict=True):
                    builder.store(builder.load(address, align=4), slot)
            with partial:
                for address, slot, left in zip(addresses, slots, lefts, strict=True):
                    name = f"llvm.masked.load.v{LANES}f32.p0"
                    builder.store(
                        self.call(name, _VECTOR, address, _INT(4), self._mask(left), _ZEROS), slot
                    )
        return [builder.load(slot) for slot in slots]

    def store(self, addresses: list[Any], lefts: list[Any], values: list[Any]) -> None:
        builder = self.builder
        with builder.if_else(
            builder.icmp_signed(">=", lefts[-1], lefts[-1].type(LANES)), likely=True
        ) as (whole, partial):
            with whole:
                for address, value in zip(addresses, values, strict=True):
                    builder.store(value, address, align=4)
            with partial:
                for address, left, value in zip(addresses, lefts, values, strict=True):
                    name = f"llvm.masked.store.v{LANES}f32.p0"
                    self.call(name, ir.VoidType(), value, address, _INT(4), self._mask(left))

    def halves(self) -> tuple[list[Any], list[Any]]:
        """Return the addresses and lefts of two vectors of interleaved parts: (array, at, left)."""
        builder, at, left = self.builder, self.number(1), self.number(2)
        first, floats, lanes = builder.add(at, at), builder.add(left, left), at.type(LANES)
        addresses = [
            self.address(self.array(0).data, index) for index in (first, builder.add(first, lanes))
        ]
        return addresses, [floats, builder.sub(floats, lanes)]

    def _mask(self, left: Any) -> Any:
        lanes = ir.Constant(ir.VectorType(_INT, LANES), list(range(LANES)))
        return self.builder.icmp_signed("<", lanes, self.spread(self.builder.trunc(left, _INT)))


def _instruction(result: Any, arguments: Any, emit: Callable[[_Emitter], Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = emit(_Emitter(context, builder, signature, values))
        if result is types.none:
            return context.get_dummy_value()
        return context.make_tuple(builder, _pair, value) if result is _pair else value

    contiguous = all(kind.layout == "C" for kind in arguments if isinstance(kind, types.Array))
    return (result(*arguments), generate) if contiguous else None


@_intrinsic
def zeros(typing: Any) -> Any:
    return _instruction(_vector, (), lambda e: _ZEROS)


@_intrinsic
def load(typing: Any, signal: Any, at: Any, left: Any) -> Any:
    """Return the real and imaginary parts of a split signal from index `at`."""
    return _instruction(_pair, (signal, at, left), lambda e: e.load(e.parts(), [e.number(2)] * 2))


@_intrinsic
def store(typing: Any, signal: Any, at: Any, left: Any, real: Any, imag: Any) -> Any:
    return _instruction(
        types.none,
        (signal, at, left, real, imag),
        lambda e: e.store(e.parts(), [e.number(2)] * 2, [e.vector(3), e.vector(4)]),
    )


@_intrinsic
def load_real(typing: Any, values: Any, at: Any, left: Any) -> Any:
    return _instruction(
        _vector,
        (values, at, left),
        lambda e: e.load([e.address(e.array(0).data, e.number(1))], [e.number(2)])[0],
    )


@_intrinsic
def store_real(typing: Any, values: Any, at: Any, left: Any, vector: Any) -> Any:
    return _instruction(
        types.none,
        (values, at, left, vector),
        lambda e: e.store([e.address(e.array(0).data, e.number(1))], [e.number(2)], [e.vector(3)]),
    )


@_intrinsic
def load_complex(typing: Any, values: Any, at: Any, left: Any) -> Any:
    """Return the real and imaginary parts of complex64 values."""

    def emit(e: _Emitter) -> Any:
        halves = e.load(*e.halves())
        return [e.pick(halves[0], halves[1], range(part, 2 * LANES, 2)) for part in (0, 1)]

    return _instruction(_pair, (values, at, left), emit)


@_intrinsic
def store_complex(typing: Any, values: Any, at: Any, left: Any, real: Any, imag: Any) -> Any:
    def emit(e: _Emitter) -> None:
        order = [lane // 2 + lane % 2 * LANES for lane in range(2 * LANES)]
        e.store(
            *e.halves(),
            [e.pick(e.vector(3), e.vector(4), half) for half in (order[:LANES], order[LANES:])],
        )

    return _instruction(types.none, (values, at, left, real, imag), emit)


@_intrinsic
def look_up(typing: Any, table: Any, row: Any, column: Any) -> Any:
    """Return the parts of table[int(row), int(column)], for a complex64 table that holds them."""

    def emit(e: _Emitter) -> Any:
        builder, array, whole = e.builder, e.array(0), ir.VectorType(_INT, LANES)
        width = e.spread(builder.trunc(builder.extract_value(array.shape, 1), _INT))
        rows, columns = (builder.fptosi(e.vector(k), whole) for k in (1, 2))
        cells = builder.add(builder.mul(rows, width), columns)
        data = builder.bitcast(array.data, ir.IntType(64).as_pointer())
        found = ir.Constant(ir.VectorType(ir.IntType(64), LANES), None)
        for lane in map(_INT, range(LANES)):
            entry = builder.load(builder.gep(data, [builder.extract_element(cells, lane)]), align=4)
            found = builder.insert_element(found, entry, lane)
        parts = builder.bitcast(found, ir.VectorType(ir.FloatType(), 2 * LANES))
        return [e.pick(parts, parts, range(part, 2 * LANES, 2)) for part in (0, 1)]

    return _instruction(_pair, (table, row, column), emit)


@_intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a * b + c. Nothing else is fused, so a lane's rounding never depends on its place."""
    name = f"llvm.fmuladd.v{LANES}f32"
    return _instruction(
        _vector, (a, b, c), lambda e: e.call(name, _VECTOR, *map(e.vector, range(3)))
    )


@_intrinsic
def if_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Return `then` in the lanes where a < b, and `otherwise` elsewhere and for NaN."""

    def emit(e: _Emitter) -> Any:
        return e.builder.select(
            e.builder.fcmp_ordered("<", e.vector(0), e.vector(1)), e.vector(2), e.vector(3)
        )

    return _instruction(_vector, (a, b, then, otherwise), emit)


@_intrinsic
def lane_sum(typing: Any, vector: Any) -> Any:
    """Return the sum of the lanes, as a float64."""

    def emit(e: _Emitter) -> Any:
        name, start = f"llvm.vector.reduce.fadd.v{LANES}f32", ir.FloatType()(-0.0)
        total = e.call(name, ir.FloatType(), start, e.vector(0), fastmath=("reassoc",))
        return e.builder.fpext(total, ir.DoubleType())

    return _instruction(types.float64, (vector,), emit)


def _define(operation: Any, name: str) -> None:
    @type_callable(operation)
    def typing(context: Any) -> Any:
        return lambda a, b: _vector if _vector in (a, b) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emitter = _Emitter(context, builder, signature, values)
        return getattr(builder, name)(emitter.vector(0), emitter.vector(1))

    for kinds in (
        (_VectorType, _VectorType),
        (_VectorType, types.Number),
        (types.Number, _VectorType),
    ):
        lower_builtin(operation, *kinds)(generate)


for _operation, _name in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _operation), _name)
    _define(getattr(operator, f"i{_operation}"), _name)
