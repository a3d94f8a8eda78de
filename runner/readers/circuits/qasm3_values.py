"""The classical values of an OpenQASM 3 program: numbers, free parameters, arrays and index sets."""

import math
import operator
from collections import ChainMap
from collections.abc import Callable, Sequence
from typing import Any

from openqasm3 import ast
from qiskit.circuit import ParameterExpression

from runner.readers.read_error import ReadError, quote

_CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e, "\u2107": math.e}
_BINARY: dict[str, Callable[[Any, Any], Any]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "**": operator.pow},
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    **{"==": operator.eq, "!=": operator.ne, "&": operator.and_, "|": operator.or_, "^": operator.xor},
    **{"%": operator.mod, "<<": operator.lshift, ">>": operator.rshift},
    **{"&&": lambda a, b: bool(a and b), "||": lambda a, b: bool(a or b)},
}
_SYMBOLIC_OPERATORS = ("+", "-", "*", "/", "**")
_SYMBOLIC_FUNCTIONS = ("sin", "cos", "tan", "arcsin", "arccos", "arctan", "exp", "log", "abs", "sign")
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "floor")},
    **{"arcsin": math.asin, "arccos": math.acos, "arctan": math.atan, "ceiling": math.ceil},
    "abs": abs,
    "sign": lambda x: (x > 0) - (x < 0),
}
_SYNONYMS = {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "ln": "log", "Abs": "abs"}
_INTEGER_BITS = 64


class Qubits(tuple[int, ...]):
    """A qubit, a register or a slice of one, as places in the circuit."""


class Bits(tuple[int, ...]):
    """As `Qubits`, for the classical bits that measurements write."""


class MeasuredValue(ReadError):
    """An expression needs a measurement's outcome."""


class Scope:
    """The variables in sight. With `true_division`, 1/2 is 0.5, as Braket writes it."""

    def __init__(self, true_division: bool, values: ChainMap[str, Any] | None = None) -> None:
        self.true_division = true_division
        self.values = ChainMap[str, Any]({}, _CONSTANTS) if values is None else values

    def block(self, values: dict[str, Any]) -> "Scope":
        """The scope of a block inside this one, which starts with `values`."""
        return Scope(self.true_division, self.values.new_child(values))

    def declare(self, name: str, value: Any) -> None:
        if name in self.values.maps[0]:
            raise ReadError(f"{quote(name)} is declared twice")
        self.values[name] = value

    def assign(self, name: str, symbol: str, node: Any) -> None:
        """`name = node`, or `name += node` and the like. A whole number stays one."""
        holder = next((block for block in self.values.maps[:-1] if name in block), None)
        if holder is None or isinstance(holder[name], Sequence):
            raise ReadError(f"{quote(name)} is not a number that can be assigned to")
        whole = isinstance(holder[name], int)
        value = self.number(node, whole)
        if symbol != "=":
            value = self._binary(symbol[:-1], holder[name], value, whole)
        holder[name] = int(value) if whole else 1.0 * value

    def typed(self, kind: Any, node: Any) -> Any:
        """The value of `node` as the type `kind`. Without a node, that type's zero."""
        if isinstance(kind, ast.ArrayType):
            if not isinstance(node, ast.ArrayLiteral):
                raise ReadError("an array needs its values where it is declared")
            inner = (
                kind if isinstance(element, ast.ArrayLiteral) else kind.base_type for element in node.values
            )
            return list(map(self.typed, inner, node.values))
        if isinstance(kind, ast.DurationType):
            return self.value(node)
        if not isinstance(kind, ast.IntType | ast.UintType | ast.BoolType | ast.FloatType | ast.AngleType):
            raise ReadError(f"the type {type(kind).__name__.removesuffix('Type').lower()} is not supported")
        whole = not isinstance(kind, ast.FloatType | ast.AngleType)
        value = 0 if node is None else self.number(node, whole)
        if whole:
            return bool(value) if isinstance(kind, ast.BoolType) else int(value)
        wraps = isinstance(kind, ast.AngleType) and not isinstance(value, ParameterExpression)
        return value % math.tau if wraps else 1.0 * value

    def number(self, node: Any, whole: bool = False) -> Any:
        """A number, or an expression in the free parameters unless it is for a `whole` number's place."""
        value = self.value(node, whole)
        if isinstance(value, Bits):
            raise MeasuredValue("classical control by a measured bit is not supported in a state circuit")
        if not isinstance(value, int | float | ParameterExpression):
            raise ReadError("expected a real number")
        if whole and isinstance(value, ParameterExpression):
            raise ReadError(
                f"the input {quote(value)} can set an angle, but not an index, count or condition"
            )
        return value

    def integer(self, node: Any) -> int:
        value = self.number(node, whole=True)
        if not float(value).is_integer():
            raise ReadError(f"expected a whole number, found {value}")
        return int(value)

    def span(self, node: ast.RangeDefinition, length: int | None = None) -> range:
        """`start:step:end`, which includes its end. In a slice of `length` items the ends may be left out."""
        step = 1 if node.step is None else self.integer(node.step)
        if not step or (length is None and None in (node.start, node.end)):
            raise ReadError("a range needs a start, an end and a step other than 0")
        defaults = (0, -1) if step > 0 else (-1, 0)
        ends = [
            d if e is None else self.integer(e) for e, d in zip((node.start, node.end), defaults, strict=True)
        ]
        start, end = (bound + (length or 0) * (bound < 0) for bound in ends)
        return range(start, end + (1 if step > 0 else -1), step)

    def value(self, node: Any, whole: bool = False) -> Any:
        match node:
            case ast.IntegerLiteral() | ast.FloatLiteral() | ast.BooleanLiteral():
                return node.value
            case ast.DurationLiteral():
                return node
            case ast.Identifier(name=name):
                if name not in self.values:
                    raise ReadError(f"{quote(name)} is not defined")
                return self.values[name]
            case ast.IndexedIdentifier():
                value = self.value(node.name)
                for index in node.indices:
                    value = self._indexed(value, index)
                return value
            case ast.IndexExpression():
                return self._indexed(self.value(node.collection), node.index)
            case ast.Concatenation():
                first, second = self.value(node.lhs), self.value(node.rhs)
                return type(first)([*first, *second])
            case ast.UnaryExpression() if node.op.name != "~":
                return (
                    -self.number(node.expression, whole)
                    if node.op.name == "-"
                    else not self.number(node.expression, True)
                )
            case ast.BinaryExpression():
                return self._binary(
                    node.op.name, self.number(node.lhs, whole), self.number(node.rhs, whole), whole
                )
            case ast.Cast():
                return self.typed(node.type, node.argument)
            case ast.SizeOf(index=None):
                return len(self.value(node.target))
            case ast.FunctionCall():
                return self._call(
                    node.name.name, [self.number(argument, whole) for argument in node.arguments], whole
                )
        raise ReadError(f"an expression of the kind {type(node).__name__} is not supported")

    def _indexed(self, items: Any, index: Any) -> Any:
        for subscript in [index] if isinstance(index, ast.DiscreteSet) else index:
            if not isinstance(items, Sequence):
                raise ReadError("only a register or an array can be indexed")
            places: Sequence[int]
            if isinstance(subscript, ast.RangeDefinition):
                places = self.span(subscript, len(items))[: len(items) + 1]
            else:
                places = [self.integer(one) for one in getattr(subscript, "values", [subscript])]
            for place in places:
                if not -len(items) <= place < len(items):
                    raise ReadError(f"the index {place} is out of range for a size of {len(items)}")
            chosen = [items[place] for place in places]
            if isinstance(items, Qubits | Bits):
                items = type(items)(chosen)
            else:
                items = chosen if isinstance(subscript, ast.RangeDefinition | ast.DiscreteSet) else chosen[0]
        return items

    def _binary(self, symbol: str, left: Any, right: Any, whole: bool) -> Any:
        if symbol not in _SYMBOLIC_OPERATORS and not all(isinstance(x, int | float) for x in (left, right)):
            raise ReadError(f"{symbol} cannot be applied to an input; give the input a value first")
        integers = isinstance(left, int) and isinstance(right, int)
        if integers and symbol == "/":
            if whole or not left % right:
                return int(left / right)
            if not self.true_division:
                raise ReadError(
                    f"{left}/{right} is {int(left / right)} by OpenQASM's integer division, but {left / right:g} "
                    f"in many tools; write {left}.0/{right} for the fraction, or int({left}/{right})"
                )
        if integers and symbol in ("**", "<<") and right > _INTEGER_BITS and abs(left) > (symbol == "**"):
            raise OverflowError
        value = _BINARY[symbol](left, right)
        if isinstance(value, int) and value.bit_length() > _INTEGER_BITS:
            raise OverflowError
        return value

    def _call(self, name: str, arguments: list[Any], whole: bool) -> Any:
        name = _SYNONYMS.get(name, name)
        if name in ("mod", "pow") and len(arguments) == 2:
            return self._binary("%" if name == "mod" else "**", arguments[0], arguments[1], whole)
        if name not in _FUNCTIONS or len(arguments) != 1:
            raise ReadError(f"the function {quote(name)} of {len(arguments)} arguments is not supported")
        [argument] = arguments
        if not isinstance(argument, ParameterExpression):
            return 1.0 * _FUNCTIONS[name](argument)
        if name != "sqrt" and name not in _SYMBOLIC_FUNCTIONS:
            raise ReadError(f"{name} cannot be applied to an input; give the input a value first")
        return argument**0.5 if name == "sqrt" else getattr(argument, name)()
