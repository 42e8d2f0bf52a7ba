"""Numba's compiler without the work that it repeats, which is most of a first run's wait."""

import copy
from types import SimpleNamespace
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_signatures: dict[tuple[Any, ...], Any] = {}


class KernelCompiler(Compiler):
    """Looks up the type of `a + b` or `max(a, b)` once for each pair of types, not at each use.

    It also makes a constant argument of a helper an ordinary one. Numba would compile the helper
    again for each constant, though LLVM folds the constant in anyway.
    """

    def compile_extra(self, function: Any) -> Any:
        look_up = self.state.typingctx.resolve_function_type

        def resolve(callee: Any, arguments: Any, keywords: Any) -> Any:
            if isinstance(callee, types.Dispatcher):
                return look_up(callee, tuple(map(types.unliteral, arguments)), keywords)
            if keywords or not isinstance(callee, types.Function):
                return look_up(callee, arguments, keywords)
            key = callee, *arguments
            signature = _signatures.get(key) or look_up(callee, arguments, keywords)
            # Code that gives an array differs between kernels, which count references, and helpers.
            if signature and not isinstance(signature.return_type, types.Array):
                _signatures[key] = signature
            return signature

        self.state.typingctx = copy.copy(self.state.typingctx)
        self.state.typingctx.resolve_function_type = resolve
        return super().compile_extra(function)


class HelperCompiler(KernelCompiler):
    """Stops at LLVM's IR. A helper is optimised and made into machine code inside its kernels."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkOnly(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _LinkOnly(JITCodeLibrary):
    """A library that others can link to, and that is never loaded."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)  # it has no memory to set

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0
