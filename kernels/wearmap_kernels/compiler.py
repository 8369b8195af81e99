"""Numba's compiler, less the work that a machine's first run would wait for in vain."""

import gc
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class WithoutCollecting(Compiler):
    """Pauses Python's garbage collector, whose searches would take a quarter of the time."""

    def compile_extra(self, func: Any) -> Any:
        """Compile a function, and those that it calls."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()


class InlineOnly(Compiler):
    """Leaves a helper as LLVM's unoptimised intermediate code, for its callers to link.

    Numba would optimise it and make machine code of it, and do both again in every caller.
    """

    def define_pipelines(self) -> Any:
        """Numba's own passes, into a library without a back end."""
        state = self.state
        state.library = _Intermediate(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()


class _Intermediate(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return _NoMachineCode if self._finalized else self._codegen

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _NoMachineCode:
    @staticmethod
    def set_env(name: str, environment: Any) -> None:
        """Only a call from Python needs the function's environment."""
