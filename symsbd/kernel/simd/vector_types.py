"""Teaches Numba the types of `lanes`, and how to compile a function that emits instructions."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, lower_cast, models, register_model

from symsbd.kernel.simd.tracing import TRACED_ZERO
from symsbd.kernel.simd.vector_ir import DOUBLE, FLAGS, INT64, REALS, Vector, broadcast

Compiled: TypeAlias = Callable[..., Any]
"""This is a function that only compiled code can call."""

_SCALARS = (types.Integer, types.Float, types.Boolean)


class Primitive(types.Type):  # type: ignore[misc]
    """Describes a Numba type that is one LLVM value, with no reference count."""


class _LanesType(Primitive):
    def unify(self, context: Any, other: Any) -> Any:
        """Let a variable start as a number, as in ``total = 0.0``, and go on as lanes."""
        return self if isinstance(other, _SCALARS) else None


LANES, MASK, ROWS = _LanesType("Lanes"), Primitive("Mask"), Primitive("Rows")
COLUMNS = Primitive("Columns")
CELL = types.UniTuple(types.int64, 2)
"""This is the index of one number: its row and its lane."""
COLUMNS_PARTS = ir.LiteralStructType([DOUBLE.as_pointer(), INT64])
"""Columns are known by their first number, and by the distance from one lane to the next."""
_STORED_AS = {LANES: REALS, MASK: FLAGS, ROWS: DOUBLE.as_pointer(), COLUMNS: COLUMNS_PARTS}


@register_model(_LanesType)
@register_model(Primitive)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _STORED_AS[kind])


def _splat_scalar(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return broadcast(builder, context.cast(builder, value, source, types.float64))


for _scalar in _SCALARS:
    lower_cast(_scalar, _LanesType)(_splat_scalar)


def fits(argument: Any, parameter: Any) -> bool:
    """Tell whether an argument of this Numba type may be passed for the parameter."""
    if parameter in (LANES, types.float64) and isinstance(argument, _SCALARS):
        return True
    if parameter == types.int64:
        return isinstance(argument, types.Integer)
    if parameter == CELL and isinstance(argument, types.BaseTuple):
        return len(argument) == 2 and all(isinstance(index, types.Integer) for index in argument)
    return bool(argument == parameter)


def type_with(function: Any, typer: Callable[..., Any]) -> None:
    """Have Numba ask `typer`, given the types of the arguments, for the signature of a call."""

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            return None if keywords else typer(*arguments)

    infer_global(function, types.Function(Template))


def define(function: Any, signature: Any, emit: Callable[..., Any], *, shared: bool) -> None:
    """Have Numba compile calls of `function` by `emit`.

    A function that is `shared` with Python, such as an operator, keeps its meaning for numbers.
    """

    def typer(*arguments: Any) -> Any:
        ours = not shared or any(isinstance(argument, Primitive) for argument in arguments)
        complete = len(arguments) == len(signature.args)
        fitting = ours and complete and all(map(fits, arguments, signature.args))
        return signature if fitting else None

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        result = emit(*(Vector(builder, value) for value in values))
        if isinstance(result, tuple):
            return context.make_tuple(builder, signature.return_type, [x.value for x in result])
        return context.get_dummy_value() if result is None else result.value

    type_with(function, typer)
    lower_builtin(function, *signature.args)(lower)


def compiled_only(function: Callable[..., Any], *, traceable: bool = False) -> Compiled:
    """Make the stand-in that Numba recognizes in source. Python may call it only in tracing."""
    name = function.__name__.lstrip("_")

    @functools.wraps(function)
    def stand_in(*arguments: Any) -> Any:
        if not traceable or (zero := TRACED_ZERO.get()) is None:
            raise TypeError(f"{name} exists in compiled code only: call it from an entry.")
        return function(*map(zero.like, arguments))

    return stand_in


def operation(emit: Callable[..., Any], signature: Any = None) -> Compiled:
    """Make a function for compiled code from one on `Vector`s, by default from lanes to lanes."""
    function = compiled_only(emit, traceable=True)
    signature = signature or LANES(*[LANES] * len(inspect.signature(emit).parameters))
    define(function, signature, emit, shared=False)
    return function
