"""Prints the model's functions as Numba source.

Numbers, parameters and states all become rows that a table points to. So the source holds no text
of the user's, and sites whose functions have the same shape share one loop: it does not grow with
the network, nor with the number of nodes that have their own constants.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

import sympy as sp

from symsbd.kernel.codegen.overflow import (
    LOG_OF_RANGE,
    degree,
    growing_parts,
    is_arithmetic,
    is_sech_squared,
    is_steep_power,
    may_overflow_on_the_way,
    varies,
)
from symsbd.kernel.layout import NOW
from symsbd.model import State, t
from symsbd.model.taylor import TaylorQuotient

_NAMES = {sp.Abs: "abs", sp.ceiling: "ceil"}
_FOLDS = {sp.Max: "maximum({}, {})", sp.Min: "minimum({}, {})", sp.And: "{} & {}", sp.Or: "{} | {}"}


@dataclass(frozen=True)
class Body:
    """Holds the code of one site, which is a tuple of clusters that functions are evaluated at.

    The site's entry in the table lists the rows of the ``operands``, then those of the results.
    """

    lines: tuple[str, ...]
    operands: tuple[sp.Expr, ...]
    """These are the states and the expressions of parameters that the code reads."""


def print_body(functions: Sequence[sp.Expr]) -> Body:
    """Print the code that evaluates these functions at one site and stores their values."""
    printer = _Printer(functions)
    results = [printer.name(function) for function in functions]
    stores = [
        f"w[table[site + {len(printer.operands) + k}]] = {name}" for k, name in enumerate(results)
    ]
    return Body((*printer.lines, *stores), tuple(printer.operands))


def print_source(loops: Iterable[tuple[tuple[str, ...], int]]) -> str:
    """Print the function ``evaluate``, with one loop over sites for each body.

    A body comes with the length of its table entry. The table starts with the bounds of the loops.
    """
    lines = ["def evaluate(work, table):", "    w = rows(work)"]
    for k, (body, width) in enumerate(loops):
        lines.append(f"    for site in range(table[{k}], table[{k + 1}], {width}):")
        lines += [f"        {line}" for line in body]
    return "\n".join(lines) + "\n"


class _Printer:
    """Prints one assignment for each distinct subexpression, and collects the operands."""

    def __init__(self, functions: Sequence[sp.Expr]) -> None:
        self.lines: list[str] = []
        self.operands: list[sp.Expr] = []
        self._names: dict[tuple[str, sp.Basic], str] = {}
        self._indent = ""
        everything = sp.Tuple(*functions)
        sines, cosines = ({f.args[0] for f in everything.atoms(kind)} for kind in (sp.sin, sp.cos))
        self._with_sine_and_cosine = sines & cosines

    def name(self, expr: sp.Basic) -> str:
        """Return the variable that holds the expression, and print what computes it."""
        if not may_overflow_on_the_way(expr):
            return self._variable("double", expr, self._code)
        if ("guarded", expr) not in self._names:
            self._names["guarded", expr] = self._guarded(expr)
        return self._names["guarded", expr]

    def _variable(self, kind: str, expr: sp.Basic, code: Callable[[sp.Basic], str]) -> str:
        if (kind, expr) not in self._names:
            self._names[kind, expr] = self._assign(code(expr))
        return self._names[kind, expr]

    def _assign(self, code: str) -> str:
        name = f"v{len(self.lines)}"
        self.lines.append(f"{self._indent}{name} = {code}")
        return name

    def _part(self, expr: sp.Basic) -> str:
        """Name a part of some arithmetic. If it can overflow, the whole is what gets guarded."""
        return (
            self._variable("double", expr, self._code) if is_arithmetic(expr) else self.name(expr)
        )

    def _code(self, expr: sp.Basic) -> str:
        if expr == t:
            return f"w[{NOW}]"
        if isinstance(expr, State) or (isinstance(expr, sp.Expr) and not varies(expr)):
            self.operands.append(expr)
            return f"w[table[site + {len(self.operands) - 1}]]"
        if expr.is_Mul and not is_arithmetic(expr):
            return self._switched_product(expr)
        if expr.is_Add or expr.is_Mul:
            constant, rest = expr.as_independent(State, t, as_Add=expr.is_Add)
            parts = [*expr.func.make_args(rest), *([] if constant == expr.identity else [constant])]
            return (" + " if expr.is_Add else " * ").join(map(self._part, parts))
        if expr.is_Pow:
            return self._power(expr)
        if isinstance(expr, sp.Piecewise):
            return self._cases(expr)
        if isinstance(expr, sp.core.relational.Relational):
            return f"{self.name(expr.lhs)} {expr.rel_op} {self.name(expr.rhs)}"
        if isinstance(expr, sp.logic.boolalg.BooleanFunction) and expr.func not in _FOLDS:
            return self.name(expr.to_nnf())
        return self._call(expr)

    def _call(self, expr: sp.Basic) -> str:
        if isinstance(expr, TaylorQuotient):
            return self._taylor_quotient(expr)
        if isinstance(expr, sp.log):
            return f"log({self._part(expr.args[0])})"
        if isinstance(expr, sp.sin | sp.cos) and expr.args[0] in self._with_sine_and_cosine:
            both = self._variable("sincos", expr.args[0], lambda u: f"sincos({self.name(u)})")
            return f"{both}[{1 if isinstance(expr, sp.cos) else 0}]"
        arguments = [self.name(argument) for argument in expr.args]
        if expr.func in _FOLDS:
            return reduce(_FOLDS[expr.func].format, arguments)
        if isinstance(expr, sp.Heaviside):
            u, at_zero = arguments
            return f"where({u} == 0.0, {at_zero}, 0.5 + 0.5 * sign({u}))"
        return f"{_NAMES.get(expr.func, expr.func.__name__)}({', '.join(arguments)})"

    def _switched_product(self, expr: sp.Expr) -> str:
        """Print a product that is zero where its step is, even if the rest is undefined there."""
        step = next(factor for factor in expr.args if isinstance(factor, sp.Heaviside))
        rest = sp.Mul(*(factor for factor in expr.args if factor != step))
        return f"where({self.name(step)} == 0.0, 0.0, {self.name(step)} * {self.name(rest)})"

    def _cases(self, expr: sp.Piecewise) -> str:
        code = "splat(w, nan)"
        for value, condition in reversed(expr.args):
            chosen = self.name(value)
            if condition == sp.true:
                code = chosen
            else:
                code = f"where({self.name(condition)}, {chosen}, {code})"
        return code

    def _power(self, expr: sp.Pow) -> str:
        base, exponent = expr.args
        if is_sech_squared(expr):
            decay = self._assign(f"exp(-2.0 * abs({self.name(base.args[0])}))")
            return f"4.0 * {decay} / ((1.0 + {decay}) * (1.0 + {decay}))"
        circular = isinstance(base, sp.sin | sp.cos)
        if exponent == 2 and circular and base.args[0] not in self._with_sine_and_cosine:
            return f"{base.func.__name__}_squared({self.name(base.args[0])})"
        if not (2 * exponent).is_Integer:
            return f"power({self._part(base)}, {self.name(exponent)})"
        name, halves = self._part(base), abs(int(2 * exponent))
        factors = [f"sqrt({name})"] if halves % 2 else []
        product = " * ".join(factors + self._squares(name, halves // 2, "{0} * {0}"))
        return product if exponent > 0 else f"1.0 / ({product})"

    def _squares(self, name: str, exponent: int, square: str) -> list[str]:
        """Return the repeated squares of a variable whose product is its whole power."""
        factors = []
        while exponent:
            if exponent % 2:
                factors.append(name)
            exponent //= 2
            if exponent:
                name = self._assign(square.format(name))
        return factors

    def _taylor_quotient(self, expr: TaylorQuotient) -> str:
        """Print the series near zero, by Horner's rule, and the closed form elsewhere."""
        z, (*lower, highest) = self.name(expr.args[0]), expr.forms.series
        series = repr(highest)
        for coefficient in reversed(lower):
            series = f"fma({series}, {z}, {coefficient!r})" if coefficient else f"{series} * {z}"
        return f"where(abs({z}) < {expr.forms.reach!r}, {series}, {self.name(expr.closed_form())})"

    def _guarded(self, expr: sp.Expr) -> str:
        """Print the expression in doubles, and again in wide numbers for the lanes that need it."""
        inner = expr.args[0] if isinstance(expr, sp.log) else expr
        parts, limit = growing_parts(inner), LOG_OF_RANGE / degree(inner)
        result = self._assign(self._variable("double", expr, self._code))
        extreme = self._assign(" | ".join(self._out_of_range(part, limit) for part in parts))

        self.lines.append(f"{self._indent}if rarely_any_lane({extreme}):")
        known, indent = dict(self._names), self._indent
        self._indent += "    "
        bases = sp.Tuple(*(part.base for part in parts if is_steep_power(part)))
        wide = self._wide(inner, frozenset(bases.atoms(State)))
        value = f"wide_log({wide})" if isinstance(expr, sp.log) else f"narrow({wide})"
        self.lines.append(f"{self._indent}{result} = where({extreme}, {value}, {result})")
        self._names, self._indent = known, indent  # What the branch computes is unknown after it.
        return result

    def _out_of_range(self, part: sp.Expr, limit: float) -> str:
        if not part.is_Pow:
            return f"(abs({self.name(part.args[0])}) > {limit!r})"
        size = f"abs({self._part(part)})"
        return f"({size} > {math.exp(limit)!r}) | ({size} < {math.exp(-limit)!r})"

    def _wide(self, expr: sp.Expr, off_zero: frozenset[State]) -> str:
        """Return the variable that holds the expression as a wide number.

        Where one of the states ``off_zero`` is zero, the limit from above is taken. That gives a
        Hill function such as 1/(1 + (K/x)**n) its slope at x = 0.
        """
        return self._variable("wide", expr, lambda _: self._wide_code(expr, off_zero))

    def _wide_code(self, expr: sp.Expr, off_zero: frozenset[State]) -> str:
        if expr in off_zero:
            return f"widen_off_zero({self.name(expr)})"
        if not growing_parts(expr) and not (is_arithmetic(expr) and expr.has(*off_zero)):
            return f"widen({self.name(expr)})"
        if expr.is_Add or expr.is_Mul:
            operation = "wide_add({}, {})" if expr.is_Add else "wide_multiply({}, {})"
            return reduce(operation.format, [self._wide(part, off_zero) for part in expr.args])
        if expr.is_Pow:
            return self._wide_power(self._wide(expr.base, off_zero), expr.exp)
        u = self.name(expr.args[0])
        if isinstance(expr, sp.exp):
            return f"wide_exp({u})"
        if isinstance(expr, TaylorQuotient):
            near = self._assign(f"abs({u}) < {expr.forms.reach!r}")
            a = self._assign(f"widen({self.name(expr)})")
            b = self._wide(expr.closed_form(), off_zero)
            return f"(where({near}, {a}[0], {b}[0]), where({near}, {a}[1], {b}[1]))"
        # cosh u = exp|u| (1 + exp(-2|u|))/2, and sinh u = cosh u tanh u.
        factor = f"0.5 * (1.0 + exp(-2.0 * abs({u})))"
        if isinstance(expr, sp.sinh):
            factor += f" * tanh({u})"
        return f"wide_multiply(wide_exp(abs({u})), widen({factor}))"

    def _wide_power(self, base: str, exponent: sp.Expr) -> str:
        if not exponent.is_Integer:
            return f"wide_power({base}, {self.name(exponent)})"
        factors = self._squares(base, abs(int(exponent)), "wide_multiply({0}, {0})")
        product = reduce("wide_multiply({}, {})".format, factors)
        return product if exponent > 0 else f"wide_inverse({product})"
