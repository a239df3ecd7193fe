"""A shorter way through Numba's compiler, since a first run waits for it.

Kernels are plain loops that allocate nothing. They need none of the passes for closures, array expressions or reference
counts, and Numba need not load them. This uses private parts of Numba.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding as llvm
from numba.core import codegen, compiler, lowering, typed_passes
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import register_pass
from numba.core.registry import cpu_target

from farfield.kernels.compiler.quick_typing import QuickTyping

_UNUSED_PASSES = {
    "WithLifting",
    "InlineClosureLikes",
    "MakeFunctionToJitFunction",
    "InlineInlinables",
    "FindLiterallyCalls",
    "LiteralUnroll",
    "InlineOverloads",
    "NopythonRewrites",
}


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Only gathers modules. Numba's would optimise them three times, and make machine code of each inner function."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """That is left to `object_file`."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Lower(lowering.Lower):  # type: ignore[misc]
    def lower_binop(self, result: Any, expression: Any, operation: Any) -> Any:
        """Takes the signature as it was inferred. Only a power gains from Numba's search for one with constants."""
        if operation in (operator.pow, operator.ipow):
            return super().lower_binop(result, expression, operation)
        context, signature = self.context, self.fndesc.calltypes[expression]
        operands = [
            context.cast(self.builder, self.loadvar(operand.name), self.typeof(operand.name), kind)
            for operand, kind in zip((expression.lhs, expression.rhs), signature.args, strict=True)
        ]
        function = (typing := QuickTyping(context.typing_context)).resolve_value_type(operation)
        emit = context.get_function(function, typing.resolve_function_type(function, signature.args, {}))
        return context.cast(self.builder, emit(self.builder, operands), signature.return_type, result)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name, lowering_class = "farfield_lowering", _Lower


class _ShortPipeline(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.typingctx = QuickTyping(state.typingctx)
        state.library = _Library(state.targetctx.codegen(), state.func_id.func_qualname)
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        passes.passes = [
            (_Lowering if kind is typed_passes.NativeLowering else kind, description)
            for kind, description in passes.passes
            if kind.__name__ not in _UNUSED_PASSES
        ]
        passes.finalize()
        return [passes]


def lowered(function: Callable[..., Any], argument_types: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """Numba's result for a function, as far as LLVM's intermediate code."""
    flags = cpu_target.options.parse_as_flags(compiler.Flags(), {**options, "nopython": True})
    flags.no_compile = flags.no_cpython_wrapper = True
    contexts = cpu_target.typing_context, cpu_target.target_context
    with global_compiler_lock:
        return compiler.compile_extra(*contexts, function, argument_types, None, flags, {}, None, _ShortPipeline)


def object_file(compiled: Any, entry: Any) -> bytes:
    """The machine code of what has been `lowered`, of all that it calls, and of the module of its `entry`."""
    library, machine = compiled.library, compiled.library.codegen._tm
    with global_compiler_lock:
        library.add_ir_module(entry)
        library.finalize()
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization, tuning.slp_vectorization = True, False
        builder = llvm.create_pass_builder(machine, tuning)
        builder.getModulePassManager().run(library._final_module, builder)
        return bytes(machine.emit_object(library._final_module))
