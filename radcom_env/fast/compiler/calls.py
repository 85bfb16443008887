"""How one kernel calls another: through `linking`, or through plain Numba where its private names fail."""

import warnings
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any

from numba.extending import overload

try:
    from radcom_env.fast.compiler import linking
except Exception:
    linking = None  # type: ignore[assignment]

_Call = tuple[Callable[..., Any], Callable[..., Any], Mapping[str, Any]]
_linked: list[_Call] = []


def _is_linking() -> bool:
    return linking is not None


def _allow_plainly(
    kernel: Callable[..., Any], function: Callable[..., Any], options: Mapping[str, Any]
) -> None:
    overload(kernel, jit_options=dict(options), strict=False)(wraps(function)(lambda *_: function))


def allow(
    kernel: Callable[..., Any], function: Callable[..., Any], options: Mapping[str, Any], inlined: bool
) -> None:
    """Let compiled code call `kernel`, which stands for `function` under these options of Numba's."""
    if _is_linking():
        linking.allow_calls(kernel, function, options, inlined, _is_linking)
        _linked.append((kernel, function, options))
    else:
        _allow_plainly(kernel, function, options)


def falling_back(compile_kernel: Callable[[], Any]) -> Any:
    """Compile a kernel. If that fails, this process gives up `linking`, and tries once more."""
    global linking
    try:
        return compile_kernel()
    except Exception as error:
        if not _is_linking():
            raise
        linking, cause = None, type(error).__name__  # type: ignore[assignment]
    for call in _linked:
        _allow_plainly(*call)
    compiled = compile_kernel()
    warnings.warn(
        f"irs-radcom's linker fails with this Numba ({cause}), so compiling is slower", stacklevel=2
    )
    return compiled
