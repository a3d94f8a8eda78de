"""Angles that pytket, Braket and Cirq hold as SymPy expressions."""

import math
from typing import Any

from qiskit.circuit import Parameter

from runner.readers.read_error import ReadError, quote

_METHODS = {name: name for name in ("sin", "cos", "tan", "exp", "log", "sign")}
_METHODS |= {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "Abs": "abs"}


class Symbols(dict[str, Parameter]):
    """One circuit's free parameters, by name. Each is made on first use."""

    def __missing__(self, name: str) -> Parameter:
        return self.setdefault(name, Parameter(name))

    def angle(self, value: Any) -> Any:
        """A number as a float, or a SymPy expression as Qiskit's."""
        if not getattr(value, "free_symbols", None):
            return float(value)
        if value.is_Symbol:
            return self[value.name]
        parts = [self.angle(argument) for argument in value.args]
        if value.is_Add or value.is_Mul:
            return sum(parts) if value.is_Add else math.prod(parts)
        if value.is_Pow:
            return parts[0] ** parts[1]
        if type(value).__name__ in _METHODS:
            return getattr(parts[0], _METHODS[type(value).__name__])()
        raise ReadError(f"the angle {quote(value)} is too intricate; give its symbols values first")
