"""A quicker compiler for kernels, which are only ever linked into an entry point.

Numba would optimise each kernel and make machine code for it, and do both again inside each of its callers. Leaving
that out, and using the short code of `lowering.py`, means overriding private methods. If Numba no longer has them, or a
compile with them fails, kernels are compiled the plain way.
"""

from __future__ import annotations

import functools
from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import BaseNativeLowering, NativeLowering
from numba.core.types import BaseFunction, Record

from streamsep.engine.numerics.lowering import LeanLower

_NEEDLESS_PASSES = {
    *("WithLifting", "InlineClosureLikes", "MakeFunctionToJitFunction", "InlineInlinables", "InlineOverloads"),
    *("FindLiterallyCalls", "LiteralUnroll", "LiteralPropagationSubPipelinePass", "RewriteDynamicRaises"),
    *("NopythonRewrites", "NoPythonSupportedFeatureValidation", "IRLegalization", "AnnotateTypes"),
}
"""Kernels have no `with`, no closures, no array expressions, no `raise` and nothing to free."""


class _LinkingLibrary(JITCodeLibrary):
    """It holds one function as it was written, and the list of those that it calls."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _link_callees(self, module: Any) -> None:
        """Each comes in once, however many call it. Numba's own come last, since they stay out unless called."""
        callees = list(dict.fromkeys(self._linking_libraries))
        for callee in callees:
            callees += [it for it in dict.fromkeys(callee._linking_libraries) if it not in callees]
        for callee in sorted(callees, key=lambda it: not isinstance(it, _KernelLibrary)):
            is_kernel = isinstance(callee, _KernelLibrary)
            module.link_in(callee._final_module if is_kernel else callee._get_module_for_linking(), preserve=True)


class _KernelLibrary(_LinkingLibrary):
    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """For a caller that is compiled the plain way."""
        self._link_callees(module := self._final_module.clone())
        for function in _defined(module):
            function.linkage = Linkage.linkonce_odr
        return module

    @property
    def codegen(self) -> Any:
        """With no machine code, there is no variable to hold the function's environment. Kernels use none."""
        return SimpleNamespace(set_env=lambda *_: None)


class _EntryLibrary(_LinkingLibrary):
    """It optimises an entry point and all its kernels in one run, with every caller known."""

    def finalize(self) -> None:
        module = self._final_module
        own = {function.name for function in _defined(module)}
        self._link_callees(module)
        for function in _defined(module):
            function.linkage = function.linkage if function.name in own else Linkage.internal
        module.verify()
        options = binding.create_pipeline_tuning_options(2)  # Level 3 and interleaving make more code, and no quicker.
        options.loop_vectorization, options.slp_vectorization, options.loop_interleaving = True, False, False
        builder = binding.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(module, builder)
        self._finalize_final_module()


def _defined(module: Any) -> list[Any]:
    return [function for function in module.functions if not function.is_declaration]


@register_pass(mutates_CFG=True, analysis_only=False)
class _LeanLowering(BaseNativeLowering):
    _name: Any = "lean_lowering"
    lowering_class = LeanLower


def _run_pass(_: int, step: Any, state: Any) -> None:
    """Without Numba's timing and self-checks."""
    step.analysis = {type(step): None}
    step.run_pass(state)


class LinkOnlyCompiler(Compiler):
    library: Any = _KernelLibrary
    is_trusted = all(hasattr(JITCodeLibrary, name) for name in ("_optimize_functions", "_get_module_for_linking"))

    def define_pipelines(self) -> Any:
        if not LinkOnlyCompiler.is_trusted:
            return super().define_pipelines()
        self.state.library = self.library(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [
                (_LeanLowering if step is NativeLowering else step, name)
                for step, name in pipeline.passes
                if step.__name__ not in _NEEDLESS_PASSES
            ]
            pipeline._runPass = _run_pass
            pipeline.finalize()
        return pipelines


class EntryCompiler(LinkOnlyCompiler):
    library = _EntryLibrary


def remember_lookups() -> None:
    """Numba works out the type of each `a * b` afresh. This cure holds for a whole process, so it is for a child."""
    resolve = BaseFunction.get_call_type
    remembered = functools.cache(lambda function, context, arguments: resolve(function, context, arguments, {}))

    def get_call_type(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        if keywords:
            return resolve(function, context, arguments, keywords)
        return remembered(function, context, tuple(arguments))

    Record.__repr__ = lambda _: "Record"  # type: ignore[method-assign,assignment]  # It is for messages that nobody reads.
    BaseFunction.get_call_type = get_call_type  # type: ignore[method-assign,assignment]
