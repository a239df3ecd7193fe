"""The function through which Python calls a kernel: it checks and unpacks the arguments, and packs the result.

It needs only Python's own C interface, and the fields of an array that NumPy 2 keeps in place. Numba's would need
Numba at run time, and every run would wait for its import.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from farfield.kernels.machine_code import ENTRY
from farfield.kernels.signatures import (
    ARRAY,
    C_CONTIGUOUS,
    DOUBLE,
    FLAG,
    INTEGER,
    NOTHING,
    SINGLE,
    WRITEABLE,
    Kind,
    symbol,
)

_BYTE, _INT, _SIZE, _OBJECT = ir.IntType(8), ir.IntType(32), cgutils.intp_t, cgutils.voidptr_t
_HEAD, _SIZES = ir.ArrayType(_BYTE, object.__basicsize__), _SIZE.as_pointer()
_DTYPE = ir.LiteralStructType([_HEAD, _OBJECT, _BYTE, _BYTE, _BYTE, _BYTE, _INT, ir.IntType(64), _SIZE])
_LETTER, _BYTE_ORDER, _ITEM_SIZE = 2, 4, 8
_ARRAY = ir.LiteralStructType([_HEAD, _OBJECT, _INT, _SIZES, _SIZES, _OBJECT, _DTYPE.as_pointer(), _INT])
_DATA, _DIMENSIONS, _SHAPE, _STRIDES, _ITS_DTYPE, _FLAGS = 1, 2, 3, 4, 6, 7


def numba_type(kind: Kind) -> Any:
    if kind.classes == ARRAY:
        layout, item = "C" if kind.flags & C_CONTIGUOUS else "A", getattr(types, np.dtype(kind.dtype).name)
        return types.Array(item, kind.dimensions, layout, readonly=not kind.flags & WRITEABLE)
    scalars = {
        FLAG: types.boolean,
        INTEGER: types.intp,
        DOUBLE: types.float64,
        SINGLE: types.float32,
        NOTHING: types.none,
    }
    if kind.classes in scalars:
        return scalars[kind.classes]
    return types.BaseTuple.from_types([numba_type(part) for part in kind.parts], kind.classes[0])


def entry_module(context: Any, description: Any, signature: Kind) -> Any:
    """The module with the `ENTRY` to the function that has this `description`."""
    module = context.create_module(ENTRY)
    function = ir.Function(module, ir.FunctionType(_OBJECT, [_OBJECT, _OBJECT.as_pointer(), _SIZE]), ENTRY)
    function.attributes.add("noinline"), function.attributes.add("optnone")  # it is long, and runs once a call
    entry = _Entry(context, function)
    entry.call(description, entry.arguments(signature))
    return module


class _Entry:
    """Writes the code of that `function`."""

    def __init__(self, context: Any, function: Any) -> None:
        self._context, self._function = context, function
        self._builder = builder = ir.IRBuilder(function.append_basic_block())
        self._python, self._mismatch = context.get_python_api(builder), function.append_basic_block()
        with builder.goto_block(self._mismatch):
            builder.ret(self._c_function("PyObject_Vectorcall", _OBJECT, *function.args, _OBJECT(None)))

    def _c_function(self, name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        return self._builder.call(cgutils.get_or_insert_function(self._builder.module, kind, name), arguments)

    def _require(self, *pairs: tuple[Any, int], relation: str = "==") -> None:
        """Go on only if each value stands in this relation to its number."""
        builder, following = self._builder, self._function.append_basic_block()
        holds, *others = (builder.icmp_signed(relation, value, value.type(number)) for value, number in pairs)
        for other in others:
            holds = builder.and_(holds, other)
        builder.cbranch(holds, following, self._mismatch)
        builder.position_at_end(following)

    def _object(self, name: str) -> Any:
        module = self._builder.module
        return module.globals.get(name) or ir.GlobalVariable(module, _BYTE, name)

    def _is_instance(self, value: Any, classes: tuple[type, ...]) -> Any:
        return self._c_function("PyObject_IsInstance", _INT, value, self._object(symbol(classes)))

    def _field(self, structure: Any, number: int) -> Any:
        return self._builder.load(self._builder.gep(structure, [_INT(0), _INT(number)]))

    def _items(self, pointer: Any, count: int) -> list[Any]:
        return [self._builder.load(self._builder.gep(pointer, [_SIZE(k)])) for k in range(count)]

    def arguments(self, signature: Kind) -> list[Any]:
        _, given, count = self._function.args
        self._require((count, len(signature.parts)))
        return list(map(self._unpacked, self._items(given, len(signature.parts)), signature.parts))

    def _unpacked(self, value: Any, kind: Kind) -> Any:
        self._require((self._is_instance(value, kind.classes), 1))
        if kind.classes == ARRAY:
            return self._array(self._builder.bitcast(value, _ARRAY.as_pointer()), kind)
        if kind.classes == NOTHING:
            return self._context.get_dummy_value()
        if kind.classes in (DOUBLE, SINGLE):
            return self._context.cast(
                self._builder, self._python.float_as_double(value), types.float64, numba_type(kind)
            )
        if kind.classes == FLAG:
            return cgutils.as_bool_bit(self._builder, self._python.object_istrue(value))
        if kind.classes == INTEGER:
            self._require((self._is_instance(value, FLAG), 0))
            number = self._c_function("PyNumber_AsSsize_t", _SIZE, value, self._object("farfield.OverflowError"))
            with self._builder.if_then(cgutils.is_not_null(self._builder, self._python.err_occurred())):
                self._builder.ret(_OBJECT(None))
            return number
        self._require((self._python.tuple_size(value), len(kind.parts)))
        parts = [self._unpacked(self._python.tuple_getitem(value, k), part) for k, part in enumerate(kind.parts)]
        return self._context.make_tuple(self._builder, numba_type(kind), parts)

    def _array(self, array: Any, kind: Kind) -> Any:
        builder, wanted, dtype = self._builder, np.dtype(kind.dtype), self._field(array, _ITS_DTYPE)
        self._require(
            (self._field(array, _DIMENSIONS), kind.dimensions),
            (builder.and_(self._field(array, _FLAGS), _INT(C_CONTIGUOUS | WRITEABLE)), kind.flags),
            (self._field(dtype, _LETTER), ord(wanted.kind)),
            (self._field(dtype, _ITEM_SIZE), wanted.itemsize),
        )
        self._require((self._field(dtype, _BYTE_ORDER), ord(np.dtype(float).newbyteorder().byteorder)), relation="!=")
        shape, strides = (self._items(self._field(array, field), kind.dimensions) for field in (_SHAPE, _STRIDES))
        size = _SIZE(1)
        for length in shape:
            size = builder.mul(size, length)
        model = self._context.data_model_manager[numba_type(kind)]
        fields = {
            "nitems": size,
            "itemsize": _SIZE(wanted.itemsize),
            "data": builder.bitcast(self._field(array, _DATA), self._context.get_value_type(model.get_type("data"))),
            "shape": cgutils.pack_array(builder, shape, _SIZE),
            "strides": cgutils.pack_array(builder, strides, _SIZE),
        }
        unpacked = model.get_value_type()(None)
        for name, value in fields.items():
            unpacked = model.set(builder, unpacked, value, name)
        return unpacked

    def call(self, description: Any, arguments: list[Any]) -> None:
        """Run the kernel without the interpreter's lock, and return its result."""
        builder, python, context = self._builder, self._python, self._context
        kernel, thread = context.declare_function(builder.module, description), python.save_thread()
        status, result = context.call_conv.call_function(
            builder, kernel, description.restype, description.argtypes, arguments
        )
        python.restore_thread(thread)
        with builder.if_then(status.is_error):
            python.err_set_string(
                self._object("farfield.IndexError"), f"an index in {description.qualname} is out of bounds"
            )
            builder.ret(_OBJECT(None))
        builder.ret(python.from_native_return(description.restype, result, None))
