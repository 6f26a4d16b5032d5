"""Numba's pipeline, with less work for LLVM.

Left to itself, Numba optimises every function and makes machine code of it, together with all that it calls. A helper
five calls deep is so compiled six times, though only its copy in the kernel ever runs. Here a helper is only tidied,
and a kernel is optimised once.
"""

from typing import Any

import llvmlite.binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Numba keeps each variable in memory. In registers the code is far shorter, and so quicker to link."""
        module.data_layout = self._codegen._data_layout
        self._run(module, "sroa", "simplify_cfg", "instruction_combine")

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)

    def _run(self, module: Any, *names: str) -> None:
        passes = llvmlite.binding.create_new_module_pass_manager()
        for name in names:
            getattr(passes, f"add_{name}_pass")()
        passes.run(module, self._codegen._pass_builder())


class _HelperLibrary(_KernelLibrary):
    def _optimize_final_module(self) -> None:
        """Kernels link to the shared module. The final one is left with no function to make machine code of."""
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == llvmlite.binding.Linkage.external:
                function.linkage = "linkonce_odr"
        self._shared_module = self._final_module.clone()
        for variable in self._shared_module.global_variables:  # each would have to be set whenever the kernel is loaded
            if variable.linkage == llvmlite.binding.Linkage.common:
                variable.linkage = "linkonce_odr"
        self._run(self._final_module, "global_dead_code_eliminate")


class ForKernels(Compiler):
    library = _KernelLibrary

    def define_pipelines(self) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        return super().define_pipelines()


class ForHelpers(ForKernels):
    library = _HelperLibrary
