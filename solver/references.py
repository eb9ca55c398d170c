"""Named tuples of many arrays, which kernels take by reference.

numba passes a tuple as all of its parts, and `Roads` has over a hundred. That makes every call
between compiled functions long to compile. A reference is one pointer, which holds while the kernel
runs: it can be read from and passed on, but not made, kept or returned.
"""

from typing import Any, TypeVar

from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate

_Tuple = TypeVar("_Tuple", bound=type[tuple[Any, ...]])


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    @property
    def key(self) -> Any:
        return self.target


def by_reference(named_tuple: _Tuple) -> _Tuple:
    def type_of(value: Any, context: Any) -> Reference:
        members = [extending.typeof_impl(member, context) for member in value]
        return Reference(types.NamedTuple(members, named_tuple))

    extending.typeof_impl.register(named_tuple)(type_of)
    return named_tuple


@extending.register_model(Reference)
class _Pointer(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@extending.infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, field: str) -> Any:  # type: ignore[override]
        return dict(zip(kind.target.fields, kind.target, strict=True)).get(field)


@extending.lower_getattr_generic(Reference)
def _read_field(_context: Any, builder: Any, kind: Reference, pointer: Any, field: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(field)))


@extending.unbox(Reference)
def _lay_out(kind: Reference, value: Any, call: Any) -> Any:
    """On the stack. The arrays have no reference counts, since the caller's tuple holds them."""
    builder = call.builder
    plain = call.context.subtarget(enable_nrt=False).get_python_api(builder)
    pointer = cgutils.alloca_once(builder, call.context.get_value_type(kind.target), zfill=True)
    for index, member in enumerate(kind.target):
        given = call.pyapi.tuple_getitem(value, index)
        slot = cgutils.gep_inbounds(builder, pointer, 0, index)
        if isinstance(member, types.Array):
            plain.numba_array_adaptor(given, builder.bitcast(slot, cgutils.voidptr_t))
        else:
            builder.store(call.unbox(member, given).value, slot)
    return extending.NativeValue(pointer)
