"""Two things that compiled loops cannot say by themselves. Only compiled code can call them."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_LINE = 64  # bytes in a line of the processor's cache


def _primitive(definition: Any) -> Any:
    primitive = intrinsic(definition)
    primitive.py_func = definition  # so that an edit here reaches the compile cache's digest
    return primitive


@_primitive
def prefetch(typing: Any, array: Any, index: Any, lines: Any) -> Any:
    """Start loading a few cache `lines` from `array[index]` on. Nothing need be there."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        given = zip(cgutils.unpack_tuple(builder, arguments[1]), index, strict=True)
        place = [context.cast(builder, value, kind, types.intp) for value, kind in given]
        place += [context.get_constant(types.intp, 0)] * (array.ndim - len(place))
        whole = context.make_array(array)(context, builder, arguments[0])
        data = cgutils.get_item_pointer(context, builder, array, whole, place)
        start, word = builder.bitcast(data, cgutils.voidptr_t), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        for line in range(lines.literal_value):
            address = builder.gep(start, [word(line * _LINE)])
            builder.call(function, [address, word(0), word(3), word(1)])

    fixed = isinstance(lines, types.IntegerLiteral)
    return (types.void(array, index, lines), code) if fixed else None


@_primitive
def copy_run(typing: Any, target: Any, at: Any, source: Any, start: Any, count: Any) -> Any:
    """`target[at:at + count] = source[start:start + count]`, unchecked, for flat arrays of a type.

    A short loop of unknown length would be compiled to copy one number at a time.
    """

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        into = context.make_array(target)(context, builder, arguments[0]).data
        out_of = context.make_array(source)(context, builder, arguments[2]).data
        places = builder.gep(into, [arguments[1]]), builder.gep(out_of, [arguments[3]])
        cgutils.raw_memcpy(builder, *places, arguments[4], target.dtype.bitwidth // 8)

    alike = target.dtype == source.dtype and target.layout == source.layout == "C"
    return (types.void(target, types.intp, source, types.intp, types.intp), code) if alike else None
