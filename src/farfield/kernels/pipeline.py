"""A shorter way through Numba's compiler, since a first run waits for it.

Kernels are plain loops that allocate nothing. They need none of the passes for closures, array expressions or reference
counts, and their wrappers for Python need no optimisation. This uses private parts of Numba.
"""

import operator
from typing import Any

from numba.core import codegen, compiler, lowering, typed_passes
from numba.core.compiler_machinery import register_pass

from farfield.kernels.quick_typing import QuickTyping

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
    """Optimises a module once, where Numba does so three times."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython") and not function.is_declaration:
                function.attributes.add("noinline"), function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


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


class ShortPipeline(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.typingctx = QuickTyping(state.typingctx)
        state.library = _Library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        passes.passes = [
            (_Lowering if kind is typed_passes.NativeLowering else kind, description)
            for kind, description in passes.passes
            if kind.__name__ not in _UNUSED_PASSES
        ]
        passes.finalize()
        return [passes]
