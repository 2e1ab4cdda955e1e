"""A numba pipeline that lets LLVM use the widest vectors that the processor has.

On Intel's processors LLVM keeps to half of AVX-512 unless a function asks for all of it, which is up to 1.8
times as quick for our loops. numba's own switch is global, and would change the user's compiled code too.
"""

from typing import Any

from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


class _Lower(Lower):  # type: ignore[misc]
    def pre_lower(self) -> None:
        super().pre_lower()
        # llvmlite's own `add` knows only the attributes that take no value.
        set.add(self.builder.function.attributes, '"prefer-vector-width"="512"')


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):  # type: ignore[misc]
    _name = "wide_native_lowering"
    lowering_class = _Lower


class WideCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [(_Lowering if p is NativeLowering else p, name) for p, name in pipeline.passes]
            pipeline.finalize()
        return pipelines
