"""A linker for kernels. It is the one file that uses Numba's private names.

Numba would optimise each function, turn it into machine code, and then do both again inside every caller.
Here a function is only translated to LLVM's language. The kernel that Python calls gathers all that it
needs, and they are optimised together, once. That takes less than half the time. The copies are private to
that kernel, so its rounding does not depend on what else a process has loaded.
"""

from collections.abc import Callable, Mapping
from functools import cache, wraps
from typing import Any
from weakref import WeakSet

import llvmlite.binding as llvm
from numba import types
from numba.core import cgutils, compiler
from numba.core.codegen import CodeLibrary
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, type_callable

_LARGE = 25  # basic blocks. LLVM takes a quarter longer if it may copy such functions into their callers


class _Unlinked(CodeLibrary):
    """A function as LLVM's text, with the kernels and the parts of Numba that it calls."""

    def __init__(self, name: str, inlined: bool) -> None:
        super().__init__(cpu_target.target_context.codegen(), name)
        self.modules: list[Any] = []
        self.callees: list[CodeLibrary] = []
        self._inlined, self._entries = inlined, WeakSet[Any]()

    def add_ir_module(self, module: Any) -> None:
        function = next(one for one in module.functions if one.blocks)
        if self._inlined:  # Numba's option for this would pass on to all that the function calls
            function.attributes.add("alwaysinline")
        elif len(function.blocks) > _LARGE:
            function.attributes.add("noinline")
        self.modules.append(llvm.parse_assembly(cgutils.normalize_ir_text(str(module))))

    def add_linking_library(self, library: CodeLibrary) -> None:
        self.callees.append(library)

    def finalize(self, *_: Any) -> None:
        raise NotImplementedError("only the kernel that Python calls becomes machine code")

    get_function = get_llvm_str = get_asm_str = finalize

    def link_into(self, entry: Any, symbol: str) -> None:
        """Link this function, named `symbol`, and all that it calls into the library `entry`."""
        if entry in self._entries:
            return
        self._entries.add(entry)
        whole, needed = llvm.parse_assembly(str(self.create_ir_module(self.name))), [self]
        for library in needed:
            if isinstance(library, _Unlinked):
                needed += [callee for callee in dict.fromkeys(library.callees) if callee not in needed]
                for module in library.modules:
                    whole.link_in(module, preserve=True)
            else:
                entry.add_linking_library(library)
        for function in whole.functions:
            if not function.is_declaration and function.name != symbol:
                function.linkage = "internal"
        entry.add_llvm_module(whole)


def allow_calls(
    kernel: Callable[..., Any],
    function: Callable[..., Any],
    options: Mapping[str, Any],
    inlined: bool,
    in_use: Callable[[], bool],
) -> None:
    """Let compiled code call `kernel` through this linker, as in `calls.allow`, while `in_use` says so."""

    @cache
    def translated(*arguments: types.Type) -> Any:
        flags = compiler.Flags()
        cpu_target.options.parse_as_flags(flags, {**options, "nopython": True})
        flags.no_compile = flags.no_cpython_wrapper = True
        contexts = cpu_target.typing_context, cpu_target.target_context
        library = _Unlinked(function.__qualname__, inlined)
        return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library)

    @type_callable(kernel)
    def typing(_: Any) -> Callable[..., Any]:
        return wraps(function)(
            lambda *arguments: translated(*map(types.unliteral, arguments)).signature if in_use() else None
        )

    @lower_builtin(kernel, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee, caller = translated(*signature.args), context.active_code_library
        if isinstance(caller, _Unlinked):
            caller.add_linking_library(callee.library)
        else:
            callee.library.link_into(caller, callee.fndesc.mangled_name)
        return context.call_internal(builder, callee.fndesc, signature, values)
