"""A single-precision matrix product for lean kernels.

`np.dot` makes the same call to SciPy's BLAS, but a kernel that uses it cannot be lean.
"""

from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic


@cache
def address() -> int:
    """Return where `sgemm` is. That differs between processes, so no kernel may hold it."""
    return get_cython_function_address("scipy.linalg.cython_blas", "sgemm")


@intrinsic
def inner_products(_: Any, function: Any, left: Any, right: Any, out: Any) -> Any:
    """Fill the start of `out` with `left @ right.T`, row by row, given the `address`."""
    table = types.Array(types.float32, 2, "C")
    flat = table.copy(ndim=1)
    if (left, right, out) != (table, table, flat):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, c = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[1:], arguments[1:], strict=True)
        )
        (rows, depth), (columns, _) = (cgutils.unpack_tuple(builder, x.shape, 2) for x in (a, b))
        turned, plain = (ir.IntType(8)(ord(letter)) for letter in "TN")
        # BLAS reads by columns, so it is asked for the transpose. It takes every number by its
        # address, at which a small 64-bit integer is also the 32-bit one.
        one, zero = ir.FloatType()(1), ir.FloatType()(0)
        t, n, rows, columns, depth, one, zero = (
            cgutils.alloca_once_value(builder, value)
            for value in (turned, plain, rows, columns, depth, one, zero)
        )
        given = [
            t,
            n,
            columns,
            rows,
            depth,
            one,
            b.data,
            depth,
            a.data,
            depth,
            zero,
            c.data,
            columns,
        ]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in given])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), given)
        return context.get_dummy_value()

    return types.none(function, left, right, out), generate
