"""A numba type for a ROWS x LANES block of float32 that lives in vector registers, and its operations.

LLVM does not find this register blocking in plain loops. With it the model B @ G never reaches memory. Each lane is
computed on its own, so the results do not depend on LANES. Arrays are C-contiguous float32 and nothing checks bounds.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, register_model

ROWS = 8
_CHOSEN_FEATURES = getattr(config, "CPU_FEATURES", None)
LANES = 32 if "+avx512f" in (get_host_cpu_features() if _CHOSEN_FEATURES is None else _CHOSEN_FEATURES) else 8
"""A tile takes half of the registers of AVX-512, AVX2 or NEON."""

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_BLOCK = ir.ArrayType(_VECTOR, ROWS)


class _Tile(types.Type):
    pass


_TILE = _Tile("Tile")


@register_model(_Tile)
class _TileModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _BLOCK)


class _Emitter:
    """Writes the LLVM instructions of one operation."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.builder = builder
        self.arguments = [
            context.make_array(kind)(context, builder, value) if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args, arguments, strict=True)
        ]

    def each_row(self, matrix: Any) -> Any:
        """Open a loop over the rows of a matrix."""
        return cgutils.for_range(self.builder, self.builder.extract_value(matrix.shape, 0))

    def vector_at(self, matrix: Any, row: Any, offset: int = 0) -> Any:
        """Point at row + offset of a matrix [any, LANES]."""
        vectors = self.builder.bitcast(matrix.data, _VECTOR.as_pointer())
        return self.builder.gep(vectors, [self.builder.add(row, row.type(offset))])

    def splat(self, scalar: Any) -> Any:
        """Repeat a scalar in every lane."""
        first = self.builder.insert_element(_VECTOR(ir.Undefined), scalar, ir.IntType(32)(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    def splats(self, matrix: Any, row: Any, column: Any) -> list[Any]:
        """Splat each of matrix[row, column : column + ROWS]."""
        builder = self.builder
        start = builder.add(builder.mul(row, builder.extract_value(matrix.shape, 1)), column)
        first = builder.gep(matrix.data, [start])
        return [self.splat(builder.load(builder.gep(first, [row.type(k)]))) for k in range(ROWS)]

    def multiply_add(self, a: Any, b: Any, c: Any) -> Any:
        """Return a * b + c, fused where the processor can."""
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.fmuladd.v{LANES}f32")
        return self.builder.call(function, [a, b, c])

    def unpack(self, tile: Any) -> list[Any]:
        """Split a tile into its rows."""
        return [self.builder.extract_value(tile, k) for k in range(ROWS)]

    def pack(self, rows: Iterable[Any]) -> Any:
        """Join rows into a tile."""
        return cgutils.pack_array(self.builder, list(rows))


def _operation(plain: Callable[..., Any]) -> Callable[[Any], Callable[..., Any]]:
    """Make an intrinsic, for which `plain` stands in when the JIT is off.

    Kernels call it without the definition's first argument, which is numba's typing context.
    """
    return lambda definition: plain if getattr(config, "DISABLE_JIT", False) else intrinsic(definition)


def _accumulate_plainly(totals: Any, left: Any, column: int, tile: Any) -> None:
    totals[: len(left)] += left[:, column : column + ROWS] @ tile


def _generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Adapt emit(emitter, *arguments) to numba's interface for code generators."""

    def generate(context: Any, *call: Any) -> Any:
        emitter = _Emitter(context, *call)
        result = emit(emitter, *emitter.arguments)
        return context.get_dummy_value() if result is None else result

    return generate


@_operation(lambda matrix, row: matrix[row : row + ROWS].copy())
def load(_: Any, matrix: Any, row: Any) -> Any:
    """Return matrix[row : row + ROWS] of a matrix [any, LANES]."""

    def emit(code: _Emitter, matrix: Any, row: Any) -> Any:
        return code.pack(code.builder.load(code.vector_at(matrix, row, k), align=4) for k in range(ROWS))

    return _TILE(matrix, types.intp), _generator(emit)


@_operation(lambda matrix, row, tile: np.copyto(matrix[row : row + ROWS], tile))
def store(_: Any, matrix: Any, row: Any, tile: Any) -> Any:
    """Set matrix[row : row + ROWS] of a matrix [any, LANES]."""

    def emit(code: _Emitter, matrix: Any, row: Any, tile: Any) -> None:
        for k, vector in enumerate(code.unpack(tile)):
            code.builder.store(vector, code.vector_at(matrix, row, k), align=4)

    return types.void(matrix, types.intp, tile), _generator(emit)


@_operation(np.multiply)
def multiply(_: Any, first: Any, second: Any) -> Any:
    """Return first * second, element by element."""

    def emit(code: _Emitter, first: Any, second: Any) -> Any:
        return code.pack(map(code.builder.fmul, code.unpack(first), code.unpack(second)))

    return _TILE(first, second), _generator(emit)


@_operation(np.reciprocal)
def reciprocal(_: Any, tile: Any) -> Any:
    """Return 1 / tile, element by element."""

    def emit(code: _Emitter, tile: Any) -> Any:
        return code.pack(code.builder.fdiv(_VECTOR([1.0] * LANES), vector) for vector in code.unpack(tile))

    return _TILE(tile), _generator(emit)


@_operation(lambda left, column, right, offset: offset + left[:, column : column + ROWS].T @ right[: len(left)])
def product(_: Any, left: Any, column: Any, right: Any, offset: Any) -> Any:
    """Return offset + left[:, column : column + ROWS].T @ right[:I], for left [I, any] and right [any, LANES]."""

    def emit(code: _Emitter, left: Any, column: Any, right: Any, offset: Any) -> Any:
        builder = code.builder
        totals = [cgutils.alloca_once_value(builder, code.splat(offset)) for _ in range(ROWS)]
        with code.each_row(left) as loop:
            vector = builder.load(code.vector_at(right, loop.index), align=4)
            for total, weight in zip(totals, code.splats(left, loop.index, column), strict=True):
                builder.store(code.multiply_add(weight, vector, builder.load(total)), total)
        return code.pack(map(builder.load, totals))

    return _TILE(left, types.intp, right, types.float32), _generator(emit)


@_operation(_accumulate_plainly)
def accumulate(_: Any, totals: Any, left: Any, column: Any, tile: Any) -> Any:
    """Add left[:, column : column + ROWS] @ tile to totals[:I], for left [I, any] and totals [any, LANES]."""

    def emit(code: _Emitter, totals: Any, left: Any, column: Any, tile: Any) -> None:
        with code.each_row(left) as loop:
            place = code.vector_at(totals, loop.index)
            total = code.builder.load(place, align=4)
            for weight, vector in zip(code.splats(left, loop.index, column), code.unpack(tile), strict=True):
                total = code.multiply_add(weight, vector, total)
            code.builder.store(total, place, align=4)

    return types.void(totals, left, types.intp, tile), _generator(emit)
