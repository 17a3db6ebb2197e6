"""Calling a method's machine code from another kernel, without compiling it into that one."""

import hashlib
from collections.abc import Callable
from typing import Any, cast

import numba
from numba import types
from numba.core import cgutils
from numba.core.typing import signature
from numba.extending import NativeValue, lower_builtin, models, register_model, unbox

from carla_agent.compiling.kernels import COMPILING, Function, kinds_of


def linked(method: Function, *examples: Any) -> Function:
    """A `Compiled` object's kernel, for arguments like the examples, as a `Final` field of another object.

    Kernels call it at its address. So it is compiled only once, and the caller is the same machine code for
    all methods that take and return the same types.
    """
    return cast(Function, _Link(method, examples)) if COMPILING else method


class _Link:
    def __init__(self, method: Any, examples: tuple[Any, ...]) -> None:
        self._method, self._examples, self.owner = method, examples, method.__self__._meminfo
        arguments = method.__self__, *examples
        key = method.__func__, kinds_of(arguments)
        if key not in _found:
            _found[key] = _machine_code(method.__func__, tuple(map(numba.typeof, arguments)))
        self._numba_type_, self.address = _found[key]

    def __call__(self, *arguments: Any) -> Any:
        return self._method(*arguments)

    def __reduce__(self) -> Any:
        return _Link, (self._method, self._examples)


class _LinkType(types.Callable, types.Type):
    """It says nothing of the method's owner, which machine code takes as a mere address."""

    def __init__(self, result: Any, arguments: tuple[Any, ...]) -> None:
        self.result, self.arguments = result, arguments
        super().__init__("Link_" + hashlib.sha256(_described((result, *arguments)).encode()).hexdigest()[:10])

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        fits = len(args) == len(self.arguments) and all(map(context.can_convert, args, self.arguments))
        return signature(self.result, *self.arguments, recvr=self) if fits and not kws else None

    def get_call_signatures(self) -> Any:
        return [signature(self.result, *self.arguments)], False

    def get_impl_key(self, sig: Any) -> Callable[..., Any]:
        return linked


_found: dict[Any, tuple[_LinkType, int]] = {}
_OWNER = types.MemInfoPointer(types.voidptr)


def _machine_code(function: Any, kinds: tuple[Any, ...]) -> tuple[_LinkType, int]:
    function.compile(kinds)
    found = function.overloads[kinds]
    address = found.library.get_pointer_to_function(found.fndesc.llvm_func_name)
    return _LinkType(found.signature.return_type, kinds[1:]), address


def _described(kinds: Any) -> str:
    """With the names of named tuples' fields, which numba's own names leave out."""
    return repr(
        [(kind, getattr(kind, "fields", 0), _described(getattr(kind, "types", ()))) for kind in kinds]
    )


@register_model(_LinkType)
class _LinkModel(models.StructModel):
    def __init__(self, manager: Any, kind: _LinkType) -> None:
        super().__init__(manager, kind, [("address", types.uintp), ("owner", _OWNER)])


@unbox(_LinkType)
def _unbox(kind: _LinkType, link: Any, c: Any) -> NativeValue:
    native = cgutils.create_struct_proxy(kind)(c.context, c.builder)
    for name, member in (("address", types.uintp), ("owner", _OWNER)):
        value = c.pyapi.object_getattr_string(link, name)
        setattr(native, name, c.unbox(member, value).value)
        c.pyapi.decref(value)
    return NativeValue(native._getvalue())


@lower_builtin(linked, _LinkType, types.VarArg(types.Any))
def _call(context: Any, builder: Any, sig: Any, arguments: Any) -> Any:
    kind, convention = sig.args[0], context.call_conv
    link, kinds = context.make_helper(builder, kind, arguments[0]), (_OWNER, *kind.arguments)
    function = builder.inttoptr(link.address, convention.get_function_type(kind.result, kinds).as_pointer())
    status, result = convention.call_function(
        builder, function, kind.result, kinds, (link.owner, *arguments[1:])
    )
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return result
