"""The way from Python into a kernel: numba's wrapper, with less to do for each argument."""

from typing import Any

from llvmlite import ir
from numba.core import callwrapper, cgutils, environment, pythonapi, types

_HEAD = object.__basicsize__
_ITEMS = tuple.__basicsize__
_TUPLE_FLAG = 1 << 26  # Py_TPFLAGS_TUPLE_SUBCLASS
_LAYOUT_FLAGS = 0x403  # NumPy's C_CONTIGUOUS, F_CONTIGUOUS and WRITEABLE

KINDS = f"""
@numpy.ndarray = external global i8
@numpy.void = external global i8
declare i32 @PyType_IsSubtype(ptr, ptr)
declare i64 @PyType_GetFlags(ptr)
declare ptr @PyLong_FromLongLong(i64)
@PyFloat_Type = external global i8
@PyLong_Type = external global i8

define ptr @kinds(ptr %self, ptr %arguments, ptr %named) {{
  %hash = call i64 @kinds.of(i64 0, ptr %arguments)
  %result = call ptr @PyLong_FromLongLong(i64 %hash)
  ret ptr %result
}}

define internal i64 @kinds.mix(i64 %hash, i64 %word) {{
  %both = xor i64 %hash, %word
  %spread = mul i64 %both, -7046029254386353131
  %high = lshr i64 %spread, 29
  %mixed = xor i64 %spread, %high
  ret i64 %mixed
}}

define internal i64 @kinds.word(ptr %object, i64 %offset) {{
  %place = getelementptr i8, ptr %object, i64 %offset
  %word = load i64, ptr %place
  ret i64 %word
}}

define internal i1 @kinds.is(ptr %type, ptr %base) {{
  %answer = call i32 @PyType_IsSubtype(ptr %type, ptr %base)
  %is = icmp ne i32 %answer, 0
  ret i1 %is
}}

define internal i64 @kinds.of(i64 %before, ptr %object) {{
  %address = call i64 @kinds.word(ptr %object, i64 {_HEAD - 8})
  %type = inttoptr i64 %address to ptr
  %hash = call i64 @kinds.mix(i64 %before, i64 %address)
  %is_float = icmp eq ptr %type, @PyFloat_Type
  %is_int = icmp eq ptr %type, @PyLong_Type
  %is_number = or i1 %is_float, %is_int
  br i1 %is_number, label %plain, label %no_number
no_number:
  %is_array = call i1 @kinds.is(ptr %type, ptr @numpy.ndarray)
  br i1 %is_array, label %array, label %no_array
array:  ; PyArrayObject: data, nd, dimensions, strides, base, descr, flags
  %nd.place = getelementptr i8, ptr %object, i64 {_HEAD + 8}
  %nd = load i32, ptr %nd.place
  %flags.place = getelementptr i8, ptr %object, i64 {_HEAD + 48}
  %flags = load i32, ptr %flags.place
  %layout = and i32 %flags, {_LAYOUT_FLAGS}
  %rank = shl i32 %nd, 16
  %form = or i32 %rank, %layout
  %form.word = zext i32 %form to i64
  %formed = call i64 @kinds.mix(i64 %hash, i64 %form.word)
  %dtype = call i64 @kinds.word(ptr %object, i64 {_HEAD + 40})
  %of_array = call i64 @kinds.mix(i64 %formed, i64 %dtype)
  ret i64 %of_array
no_array:
  %type.flags = call i64 @PyType_GetFlags(ptr %type)
  %tuple.flag = and i64 %type.flags, {_TUPLE_FLAG}
  %is_tuple = icmp ne i64 %tuple.flag, 0
  br i1 %is_tuple, label %tuple, label %no_tuple
tuple:
  %count = call i64 @kinds.word(ptr %object, i64 {_HEAD})
  %counted = call i64 @kinds.mix(i64 %hash, i64 %count)
  %items = getelementptr i8, ptr %object, i64 {_ITEMS}
  br label %test
test:
  %place = phi i64 [0, %tuple], [%next, %item]
  %so_far = phi i64 [%counted, %tuple], [%further, %item]
  %is_done = icmp eq i64 %place, %count
  br i1 %is_done, label %done, label %item
item:
  %member.place = getelementptr ptr, ptr %items, i64 %place
  %member = load ptr, ptr %member.place
  %further = call i64 @kinds.of(i64 %so_far, ptr %member)
  %next = add i64 %place, 1
  br label %test
done:
  ret i64 %so_far
no_tuple:
  %is_record = call i1 @kinds.is(ptr %type, ptr @numpy.void)
  br i1 %is_record, label %record, label %plain
record:  ; PyVoidScalarObject: size, obval, descr
  %fields = call i64 @kinds.word(ptr %object, i64 {_HEAD + 16})
  %of_record = call i64 @kinds.mix(i64 %hash, i64 %fields)
  ret i64 %of_record
plain:
  ret i64 %hash
}}
"""
"""`EntryPoint.kinds` in LLVM's language: a hash of each argument's class, and of an array's dtype, rank and layout."""


def entry_module(context: Any, description: Any, releases_gil: bool, allocates: bool) -> tuple[Any, list[Any]]:
    """A module with the function that Python calls, and the objects that it expects in its environment.

    Arguments outlive the call, so a kernel counts no references to their arrays unless it may return one of them.
    """
    owners = [
        kind for argument in description.argtypes for kind in _members(argument) if not isinstance(kind, types.Buffer)
    ]
    counts = allocates and any(
        context.data_model_manager[kind].contains_nrt_meminfo() for kind in (description.restype, *owners)
    )
    context, objects = context.subtarget(enable_nrt=counts), environment.Environment({})
    module = context.create_module("entry")
    kind = context.call_conv.get_function_type(description.restype, description.argtypes)
    body = ir.Function(module, kind, description.llvm_func_name)
    _Wrapper(context, module, body, description, objects, None, releases_gil).build()
    return module, list(objects.consts)


def _members(kind: Any) -> list[Any]:
    return [each for member in kind for each in _members(member)] if isinstance(kind, types.BaseTuple) else [kind]


class _Wrapper(callwrapper.PyCallWrapper):
    def build_wrapper(self, api: Any, builder: Any, *arguments: Any) -> None:
        super().build_wrapper(_LeanApi(self.context, builder), builder, *arguments)

    def get_env(self, api: Any, builder: Any) -> Any:
        api.objects = super().get_env(api, builder)
        return api.objects


class _LeanApi(pythonapi.PythonAPI):
    objects: Any

    def serialize_object(self, value: Any) -> int:
        """numba would have its own Python unpickle a result's class at each call."""
        return self.objects.add_const(value)

    def unserialize(self, place: Any) -> Any:
        if not isinstance(place, int):  # an exception
            return super().unserialize(place)
        self.incref(value := self.objects.read_const(place))
        return value

    def to_native_value(self, kind: Any, value: Any) -> Any:
        """numba asks a record for its buffer, for which NumPy describes every field, in 10 µs."""
        if not isinstance(kind, types.Record):
            return super().to_native_value(kind, value)
        builder = self.builder
        void = self.module.globals.get("numpy.void") or ir.GlobalVariable(self.module, cgutils.int8_t, "numpy.void")
        is_subtype = self._get_function(ir.FunctionType(cgutils.int32_t, [self.pyobj] * 2), "PyType_IsSubtype")
        answer = builder.call(is_subtype, [self.get_type(value), builder.bitcast(void, self.pyobj)])
        is_other = cgutils.is_null(builder, answer)
        data = cgutils.alloca_once(builder, self.context.get_value_type(kind), zfill=True)
        with builder.if_else(is_other, likely=False) as (other, record):
            with other:
                self.err_set_string("PyExc_TypeError", "a kernel expected a record")
            with record:
                builder.store(builder.load(cgutils.pointer_add(builder, value, _HEAD + 8, data.type)), data)
        return pythonapi.NativeValue(builder.load(data), is_error=is_other)
