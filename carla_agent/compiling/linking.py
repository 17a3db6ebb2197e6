"""Compiling a tree of kernels in one go.

numba makes machine code of each function together with all that it calls, so that a kernel ten calls deep
is optimised ten times. Here an inner kernel stays LLVM's intermediate code until Python calls the root.
"""

from types import SimpleNamespace
from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_NEEDLESS_PASSES = (
    "NopythonRewrites",
    "InlineInlinables",
    "WithLifting",
    "FindLiterallyCalls",
    "LiteralUnroll",
)
"""They serve features of numba that no kernel uses."""


class CompilerForLinking(Compiler):
    """numba's own passes, with a `_Fragment` for their result."""

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0].__name__ not in _NEEDLESS_PASSES]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Fragment(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


class _Fragment(JITCodeLibrary):
    """One kernel's intermediate code, and the list of what it calls."""

    codegen: Any = SimpleNamespace(set_env=lambda *_: None)

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _get_module_for_linking(self) -> Any:
        if self._shared_module is None:
            module, libraries = self._final_module.clone(), self._called({})
            # numba's own functions come last: the linker leaves out those that nothing calls yet.
            for library in sorted(libraries, key=lambda each: not isinstance(each, _Fragment)):
                own = isinstance(library, _Fragment)
                module.link_in(library._final_module if own else library._get_module_for_linking(), True)
            for function in module.functions:
                if not function.is_declaration and function.linkage == Linkage.external:
                    function.linkage = Linkage.linkonce_odr
            self._shared_module = module
        return self._shared_module

    def _called(self, found: dict[Any, None]) -> dict[Any, None]:
        for library in self._linking_libraries:
            if library not in found:
                found[library] = None
                if isinstance(library, _Fragment):
                    library._called(found)
        return found
