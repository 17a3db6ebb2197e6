"""Objects whose fields and methods both kernels and Python can use."""

import functools
import hashlib
import typing
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Final

import numba
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.runtime.context import NRTContext
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate
from numba.experimental import structref
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)
from typing_extensions import dataclass_transform

from carla_agent.compiling.kernels import COMPILING, Kernel, kernel, kinds_of


class _Compiling(type):
    def __call__(cls, *arguments: Any, **options: Any) -> Any:
        new = super().__call__(*arguments, **options)
        new.__setstate__(dict(vars(new)))
        return new


class Compiled(metaclass=_Compiling):
    """Its annotations are its fields, which `__init__` sets in plain Python. Then they move into C's memory.

    Methods that are marked as kernels are compiled. A `Final` field is never assigned again, though an
    array's numbers or an object's own fields may change. Python reads it for free, and others in some µs.
    """

    _numba_type_: Any
    _meminfo: Any

    def __getstate__(self) -> dict[str, Any]:
        own = {name: value for name, value in vars(self).items() if name not in ("_numba_type_", "_meminfo")}
        return own | {name: getattr(self, name) for name in _fields_of(type(self))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = _fields_of(type(self))
        state |= {name: _converted(field.kind, state[name]) for name, field in fields.items()}
        vars(self).update(state)
        if COMPILING:
            values = tuple(state[name] for name in fields)
            vars(self)["_numba_type_"], allocate = _layout(type(self), values)
            vars(self)["_meminfo"] = allocate(values)
            for name, field in fields.items():
                if not field.final:
                    del vars(self)[name]

    @staticmethod
    def _numba_box_(kind: Any, meminfo: Any) -> Any:
        return meminfo

    if COMPILING and not TYPE_CHECKING:

        def __getattr__(self, name):
            if name not in _fields_of(type(self)) or "_meminfo" not in vars(self):
                raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
            return _accessors(name)[0](self)

        def __setattr__(self, name, value):
            field = _fields_of(type(self)).get(name)
            if field is None or "_meminfo" not in vars(self):
                vars(self)[name] = value
            elif field.final:
                raise AttributeError(f"{type(self).__name__}.{name} is final")
            else:
                _accessors(name)[1](self, _converted(field.kind, value))


@dataclass_transform(frozen_default=True)
class Constants(Compiled):
    """Like a named tuple, but kernels pass it by its address, which is far quicker to compile and to run."""

    def __init__(self, *values: Any, **named: Any) -> None:
        vars(self).update(zip(_fields_of(type(self)), values, strict=False), **named)

    def __deepcopy__(self, memo: object) -> Any:
        return self


class _Field(typing.NamedTuple):
    kind: Any
    final: bool


@functools.cache
def _fields_of(owner: type) -> dict[str, _Field]:
    fields = {}
    for name, kind in typing.get_type_hints(owner).items():
        final = typing.get_origin(kind) is Final
        if name not in Compiled.__annotations__:
            fields[name] = _Field(
                typing.get_args(kind)[0] if final else kind, final or issubclass(owner, Constants)
            )
    return fields


def _converted(kind: Any, value: Any) -> Any:
    """So that an int that is given for a float does not decide the field's type."""
    if kind in (float, int, bool):
        return kind(value)
    if hasattr(kind, "_fields"):
        return kind(*map(_converted, (field.kind for field in _fields_of(kind).values()), value))
    return value


@functools.cache
def _accessors(name: str) -> tuple[Callable[..., Any], Callable[..., None]]:
    @kernel
    def read(instance: Any) -> Any:
        return getattr(instance, name)

    @kernel
    def write(instance: Any, value: Any) -> None:
        _assign(instance, name, value)

    return read, write


class _Object(types.StructRef):
    """numba's type for the instances of one `Compiled` class."""

    def __init__(self, owner: type, fields: Any) -> None:
        self.owner = owner
        super().__init__(fields)
        # The name enters every symbol, so it is kept short.
        digest = hashlib.sha256(f"{owner.__module__}{self.name}".encode()).hexdigest()
        self.name = f"{owner.__name__}_{digest[:10]}"


register_model(_Object)(models.StructRefModel)
structref.define_boxing(_Object, Compiled)

_layouts: dict[Any, Any] = {}


def _layout(owner: type, values: tuple[Any, ...]) -> tuple[_Object, Callable[..., Any]]:
    """The type of an instance with these fields, and the machine code that makes one of just such values."""
    key = owner, kinds_of(values)
    if key not in _layouts:
        kinds: Any = numba.typeof(values)
        kind = _Object(owner, list(zip(_fields_of(owner), kinds, strict=True)))
        _layouts[key] = kind, functools.partial(_allocate.compile((types.TypeRef(kind), kinds)), kind)
    return _layouts[key]


@kernel
def _allocate(kind: Any, values: tuple[Any, ...]) -> Any:
    instance = structref.new(kind)
    _fill(instance, values)
    return instance


def _payload(context: Any, builder: Any, kind: _Object, instance: Any) -> Any:
    """The fields in memory. numba's own way to them is closed to a `light_kernel`."""
    meminfo = context.make_helper(builder, kind, instance).meminfo
    data = NRTContext(context, True).meminfo_data(builder, meminfo)
    layout = context.get_value_type(kind.get_data_type())
    return context.make_helper(builder, kind.get_data_type(), ref=builder.bitcast(data, layout.as_pointer()))


@lower_getattr_generic(_Object)
def _read_field(context: Any, builder: Any, kind: _Object, instance: Any, name: str) -> Any:
    value = getattr(_payload(context, builder, kind, instance), name)
    return impl_ret_borrowed(context, builder, kind.field_dict[name], value)


@lower_setattr_generic(_Object)
def _write_field(context: Any, builder: Any, sig: Any, arguments: Any, name: str) -> None:
    kind = sig.args[0]
    if _fields_of(kind.owner)[name].final:
        raise numba.TypingError(f"{kind.owner.__name__}.{name} is final")
    _store(context, builder, kind, arguments[0], name, sig.args[1], arguments[1])


def _store(
    context: Any, builder: Any, kind: _Object, instance: Any, name: str, given: Any, value: Any
) -> None:
    payload, field = _payload(context, builder, kind, instance), kind.field_dict[name]
    value = context.cast(builder, value, given, field)
    if context.data_model_manager[field].contains_nrt_meminfo():
        context.nrt.incref(builder, field, value)
        context.nrt.decref(builder, field, getattr(payload, name))
    setattr(payload, name, value)


@intrinsic
def _fill(typing_context: Any, kind: Any, kinds: Any) -> Any:
    def generate(context: Any, builder: Any, sig: Any, arguments: Any) -> Any:
        values = cgutils.unpack_tuple(builder, arguments[1])
        for name, given, value in zip(kind.field_dict, kinds, values, strict=True):
            _store(context, builder, kind, arguments[0], name, given, value)
        return context.get_dummy_value()

    return types.none(kind, kinds), generate


@intrinsic(prefer_literal=True)
def _assign(typing_context: Any, kind: Any, name: Any, given: Any) -> Any:
    def generate(context: Any, builder: Any, sig: Any, arguments: Any) -> Any:
        _store(context, builder, kind, arguments[0], name.literal_value, given, arguments[2])
        return context.get_dummy_value()

    return types.none(kind, name, given), generate


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _Object

    def generic_resolve(self, kind: _Object, name: str) -> Any:
        method = getattr(kind.owner, name, None)
        if isinstance(method, Kernel):
            return types.BoundFunction(_calls_of(method), kind)
        return kind.field_dict.get(name)


@functools.cache
def _calls_of(method: Kernel) -> type:
    """Tells numba that `instance.method(...)` is `method(instance, ...)`."""
    function = types.Dispatcher(method.inner)

    class Call(AbstractTemplate):
        key = _Object, method

        def generic(self, args: Any, kws: Any) -> Any:
            return function.get_call_type(self.context, (self.this, *args), kws).as_method()

    @lower_builtin(Call.key, _Object, types.VarArg(types.Any))
    def call(context: Any, builder: Any, sig: Any, arguments: Any) -> Any:
        return context.get_function(function, sig)(builder, arguments)

    return Call
