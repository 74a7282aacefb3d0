"""The compiled loops of the transform kernel.

They work on *packs*: eight complex numbers, held as a vector of real parts and a vector of
imaginary parts. The vectors are spelt out in LLVM because the loops are short, and the checks that
automatic vectorisation puts before each one cost more than the loop. LLVM maps them to whatever
the processor has. The primitives live here because numba's cache misses edits to other files.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, njit, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ..._support.compiling import compiled

LANES = 8
Pack = Any

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_PAIR = ir.ArrayType(_VECTOR, 2)
_FUSED = ("contract", "reassoc", "nsz")


class _PackType(types.Type):
    pass


_pack = _PackType("Pack")
register_model(_PackType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _PAIR))


def _join(builder: Any, real: Any, imag: Any) -> Any:
    return builder.insert_value(builder.insert_value(_PAIR(None), real, 0), imag, 1)


def _parts(builder: Any, value: Any) -> list[Any]:
    """The real and imaginary vectors of a pack, or of a scalar copied to every lane."""
    if value.type == _PAIR:
        return [builder.extract_value(value, part) for part in (0, 1)]
    is_real = value.type == ir.DoubleType()
    scalars = [value] if is_real else [builder.extract_value(value, part) for part in (0, 1)]
    lane_zero = ir.VectorType(ir.IntType(32), LANES)(None)
    firsts = [builder.insert_element(_VECTOR(None), x, ir.IntType(32)(0)) for x in scalars]
    return [builder.shuffle_vector(first, first, lane_zero) for first in firsts]


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _PAIR.as_pointer()), [arguments[1]])


@intrinsic
def _load(_: Any, array: Any, index: Any) -> Any:
    """Pack number `index` of a contiguous array."""
    return _pack(array, types.intp), lambda c, b, s, a: b.load(_address(c, b, s, a), align=8)


@intrinsic
def _store(_: Any, array: Any, index: Any, pack: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.none(array, types.intp, pack), emit


@intrinsic
def _zero(_: Any) -> Any:
    return _pack(), lambda *_: _PAIR(None)


@intrinsic
def _sum_of_real_parts(_: Any, pack: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real = builder.extract_value(arguments[0], 0)
        total = ir.DoubleType()(0)
        for lane in range(LANES):
            total = builder.fadd(
                total, builder.extract_element(real, ir.IntType(32)(lane)), "", _FUSED
            )
        return total

    return types.float64(pack), emit


@type_callable(operator.add)
@type_callable(operator.mul)
def _result_type(_: Any) -> Any:
    return lambda left, right: _pack if right == _pack else None


@lower_builtin(operator.add, _PackType, _PackType)
def _add(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    left, right = (_parts(builder, value) for value in arguments)
    return _join(
        builder, *(builder.fadd(a, b, "", _FUSED) for a, b in zip(left, right, strict=True))
    )


@lower_builtin(operator.mul, types.Any, _PackType)
def _multiply(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    left, right = (_parts(builder, value) for value in arguments)
    products = [builder.fmul(a, b, "", _FUSED) for a in left for b in right]
    if len(left) == 1:
        return _join(builder, *products)
    real = builder.fsub(products[0], products[3], "", _FUSED)
    return _join(builder, real, builder.fadd(products[1], products[2], "", _FUSED))


if config.DISABLE_JIT:  # for a debugger, a pack is a complex array

    def _load(array: np.ndarray, index: int) -> Pack:
        return [1, 1j] @ array.reshape(-1, 2, LANES)[index]

    def _store(array: np.ndarray, index: int, pack: Pack) -> None:
        array[index] = pack.real, pack.imag

    def _zero() -> Pack:
        return np.zeros(LANES, complex)

    def _sum_of_real_parts(pack: Pack) -> float:
        return pack.real.sum()


@njit(inline="always")
def _raised(base: Pack, power: int, top_bit: int) -> Pack:
    result, bit = base, top_bit >> 1
    while bit:
        result = result * result
        if power & bit:
            result = base * result
        bit >>= 1
    return result


@compiled()
def transform_rows(
    incoming: np.ndarray,
    outer: np.ndarray,
    pattern: np.ndarray,
    ranks: np.ndarray,
    terms: np.ndarray,
    widths: np.ndarray,
    dense: np.ndarray,
    power: int,
    first: int,
    last: int,
    down: np.ndarray,
    up: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out`. A level of the walk with n packs keeps them from n to 2n, in `down` and in `up`.

    ``incoming[0]`` is the message of `power` neighbours. If there is an ``incoming[1]``, one more
    neighbour sends that; its packs travel down beside the others. Only the first axis's terms
    ``first:last`` are added, to what an earlier call for the same single row left in `up`.
    """
    messages, depth, block = len(incoming), outer.shape[1], dense.shape[3]
    chosen, weight = np.zeros(depth, dtype=np.int64), np.ones(depth, dtype=np.complex128)
    factors = np.empty((terms.shape[1], 3), dtype=np.complex128)
    top_bit = 1
    while 2 * top_bit <= power:
        top_bit *= 2

    for row in range(len(out)):
        width = widths[pattern[row]]
        there = 2 * pattern[row] * dense.shape[2] * block
        back = there + dense.shape[2] * block
        stride, top = messages * width, width << depth
        for i in range(1 << depth):
            for m in range(messages):
                for k in range(width):
                    total = _zero()
                    for j in range(block):
                        column = _load(dense, there + k * block + j)
                        total = total + incoming[m, row, i * block + j] * column
                    _store(down, messages * top + i * stride + m * width + k, total)

        level = 0
        chosen[0] = first
        while True:
            # Go down to the last axis: each step combines two halves as a + z·b.
            while level < depth - 1:
                half = messages * top >> (level + 1)
                node = terms[outer[row, level], chosen[level], 0]
                weight[level + 1] = weight[level] * terms[outer[row, level], chosen[level], 1]
                for i in range(half):
                    combined = _load(down, 2 * half + i) + node * _load(down, 3 * half + i)
                    _store(down, half + i, combined)
                level += 1
                chosen[level] = 0

            # The last axis goes there, is raised to the power and comes back within registers.
            gate = outer[row, level]
            for r in range(ranks[gate]):
                node, full_weight = terms[gate, r, 0], weight[level] * terms[gate, r, 1]
                factors[r, 0], factors[r, 1], factors[r, 2] = node, full_weight, full_weight * node
            for i in range(width):
                minus, plus = _load(down, 2 * stride + i), _load(down, 3 * stride + i)
                out_minus, out_plus = _zero(), _zero()
                for r in range(ranks[gate]):
                    value = _raised(minus + factors[r, 0] * plus, power, top_bit)
                    if messages == 2:
                        other_plus = factors[r, 0] * _load(down, 3 * stride + width + i)
                        value = (_load(down, 2 * stride + width + i) + other_plus) * value
                    out_minus = out_minus + factors[r, 1] * value
                    out_plus = out_plus + factors[r, 2] * value
                _store(up, 2 * width + i, out_minus)
                _store(up, 3 * width + i, out_plus)

            # Come back up, as far as the first axis with a term left.
            while level > 0:
                level -= 1
                half, gate = top >> (level + 1), outer[row, level]
                node = terms[gate, chosen[level], 0]
                for i in range(half):
                    out_minus = _load(up, half + i)
                    out_plus = node * out_minus
                    if chosen[level] > 0:
                        out_minus = out_minus + _load(up, 2 * half + i)
                        out_plus = out_plus + _load(up, 3 * half + i)
                    _store(up, 2 * half + i, out_minus)
                    _store(up, 3 * half + i, out_plus)
                chosen[level] += 1
                if chosen[level] < ranks[gate] and chosen[0] < last:
                    break
            else:
                break

        for i in range(1 << depth):
            for j in range(block):
                total = _zero()
                for k in range(width):
                    result = _load(up, top + i * width + k)
                    total = total + _load(dense, back + k * block + j) * result
                out[row, i * block + j] = _sum_of_real_parts(total)
