"""Teaches Numba the types of `lanes`, and how to compile a function that emits instructions."""

import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, lower_cast, models, register_model

from symsbd.kernel.simd.tracing import TRACED_ZERO
from symsbd.kernel.simd.vector_ir import DOUBLE, FLAG, INT64, WIDTH, Vector, broadcast

Compiled: TypeAlias = Callable[..., Any]
"""This is a function that only compiled code can call."""

_SCALARS = (types.Integer, types.Float, types.Boolean)


class Primitive(types.Type):  # type: ignore[misc]
    """Describes a Numba type that is one LLVM value, for packs of so many lanes."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"{type(self).__name__}({width})")


class LanesType(Primitive):
    def unify(self, context: Any, other: Any) -> Any:
        """Let a variable start as a number, as in ``total = 0.0``, and go on as lanes."""
        return self if isinstance(other, _SCALARS) else None


class MaskType(Primitive):
    pass


class RowsType(Primitive):
    pass


class ColumnsType(Primitive):
    pass


LANES, MASK, ROWS = LanesType(WIDTH), MaskType(WIDTH), RowsType(WIDTH)
COLUMNS = ColumnsType(WIDTH)
"""Signatures are written with these four types. They then hold for every width."""
CELL = types.UniTuple(types.int64, 2)
"""This is the index of one number: its row and its lane."""
COLUMNS_PARTS = ir.LiteralStructType([DOUBLE.as_pointer(), INT64])
"""Columns are known by their first number, and by the distance from one lane to the next."""


@register_model(LanesType)
@register_model(MaskType)
@register_model(RowsType)
@register_model(ColumnsType)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        stored_as = {
            LanesType: ir.VectorType(DOUBLE, kind.width),
            MaskType: ir.VectorType(FLAG, kind.width),
            RowsType: DOUBLE.as_pointer(),
            ColumnsType: COLUMNS_PARTS,
        }
        super().__init__(manager, kind, stored_as[type(kind)])


def _splat_scalar(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return broadcast(builder, context.cast(builder, value, source, types.float64), target.width)


for _scalar in _SCALARS:
    lower_cast(_scalar, LanesType)(_splat_scalar)


def _width_among(kinds: Iterable[Any]) -> int | None:
    """Return the width of the first of these Numba types that has one, in a tuple too."""
    members = (kind.dtype if isinstance(kind, types.UniTuple) else kind for kind in kinds)
    return next((kind.width for kind in members if isinstance(kind, Primitive)), None)


def _with_width(kind: Any, width: int) -> Any:
    """Return the same Numba type for packs of another width."""
    if isinstance(kind, types.UniTuple):
        return types.UniTuple(_with_width(kind.dtype, width), kind.count)
    return type(kind)(width) if isinstance(kind, Primitive) else kind


def fits(argument: Any, parameter: Any) -> bool:
    """Tell whether an argument of this Numba type may be passed for the parameter."""
    if isinstance(parameter, LanesType | types.Float) and isinstance(argument, _SCALARS):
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


def define(function: Any, signature: Any, emit: Callable[..., Any]) -> None:
    """Have Numba compile calls of `function` by `emit`.

    If it takes lanes, one argument must tell their width. So an operator keeps its meaning for
    plain numbers.
    """

    def typer(*arguments: Any) -> Any:
        width = _width_among(arguments) if _width_among(signature.args) else WIDTH
        if width is None or len(arguments) != len(signature.args):
            return None
        parameters = [_with_width(kind, width) for kind in signature.args]
        fitting = all(map(fits, arguments, parameters))
        return _with_width(signature.return_type, width)(*parameters) if fitting else None

    def lower(context: Any, builder: Any, chosen: Any, values: Any) -> Any:
        width = _width_among(chosen.args) or WIDTH
        result = emit(*(Vector(builder, value, width) for value in values))
        if isinstance(result, tuple):
            return context.make_tuple(builder, chosen.return_type, [x.value for x in result])
        return context.get_dummy_value() if result is None else result.value

    type_with(function, typer)
    classes = [type(kind) if _width_among([kind]) else kind for kind in signature.args]
    lower_builtin(function, *classes)(lower)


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
    define(function, signature, emit)
    return function
