"""PCG64 (O'Neill, 2014), NumPy's default generator, stepped in place. A call for each number costs more."""

import ctypes
import sys
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from radcom_env.fast.compiler.intrinsics import define, library_call

_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
_HALF, _WHOLE = ir.IntType(64), ir.IntType(128)


@define(lambda *_: NotImplemented)
def next_bits(_: Any, low: Any, high: Any, increment_low: Any, increment_high: Any) -> Any:
    """Step PCG64: from the halves of its state and increment, give the output and the new state's halves."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        state, increment = (
            builder.or_(builder.zext(lower, _WHOLE), builder.shl(builder.zext(upper, _WHOLE), _WHOLE(64)))
            for lower, upper in (values[:2], values[2:])
        )
        state = builder.add(builder.mul(state, _WHOLE(_MULTIPLIER)), increment)
        lower, upper = builder.trunc(state, _HALF), builder.trunc(builder.lshr(state, _WHOLE(64)), _HALF)
        folded, rotation = builder.xor(lower, upper), builder.lshr(upper, _HALF(58))
        bits = library_call(builder, "llvm.fshr.i64", _HALF, folded, folded, rotation)
        return context.make_tuple(builder, signature.return_type, [bits, lower, upper])

    return types.UniTuple(types.int64, 3)(*[types.int64] * 4), generate


@cache
def _offset() -> int | None:
    """The offset in a PCG64 object of the four halves of its state and increment, or None.

    NumPy does not promise that they are there, so we look.
    """
    source = np.random.PCG64(0)
    public = source.state["state"]
    wanted = b"".join(public[name].to_bytes(16, "little") for name in ("state", "inc"))
    held = ctypes.string_at(id(source), type(source).__basicsize__)
    return held.index(wanted) if wanted in held and sys.byteorder == "little" else None


def address_of_halves(source: np.random.BitGenerator) -> int:
    """The address of a PCG64's state and increment; 0 for any other generator, or if they cannot be found."""
    offset = _offset() if type(source) is np.random.PCG64 else None
    return 0 if offset is None else id(source) + offset
