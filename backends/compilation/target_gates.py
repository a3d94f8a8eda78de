"""Which of our gates a Qiskit target has. A vendor's own are known by their matrices, whatever their names."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from math import pi, tau
from typing import Any, NamedTuple

from qiskit.circuit import Gate, ParameterExpression
from qiskit.quantum_info import Operator
from qiskit.transpiler import Target

from backends.compilation.native import ENTANGLERS
from backends.compilation.operations import alike, matrix, standard_gates

_BY_ANGLES = {1: ("gpi", "gpi2", "rz", "rx", "ry", "rzz", "rxx", "ryy", "cp"), 2: ("r",), 3: ("ms", "u")}
_FIXED = {"sx": (), "x": (), **{name: gate.angles for name, gate in ENTANGLERS.items()}}
# Vendors count angles in radians, turns or half turns.
_UNITS = (1.0, tau, pi)
# Angles at which no two of those gates agree.
_PROBE = (0.37, 0.81, 0.59)


class Native(NamedTuple):
    """A target's name for a gate, and what `make`s it from angles in radians, unless it is Qiskit's own."""

    name: str
    make: Callable[..., Any] | None = None
    any_angle: bool = True


def native_gates(target: Target) -> dict[str, Native]:
    """The target's gates on one or two qubits, by the names that an `Op` has."""
    found: dict[str, Native] = {}
    stand_ins: dict[str, Native] = {}
    for name in sorted(target.operation_names):
        gate = target.operation_from_name(name)
        if not isinstance(gate, Gate) or gate.name != name or gate.num_qubits not in (1, 2):
            continue
        free = all(isinstance(angle, ParameterExpression) for angle in gate.params)
        if free and gate.base_class is getattr(standard_gates().get(name), "base_class", None):
            found[name] = Native(name)
        if name not in found or name in ("p", "u1", "u3"):
            stand_ins.update(_matches(gate, free))
    if (ms := stand_ins.get("ms")) and (make := ms.make):
        stand_ins.setdefault("rxx", Native(ms.name, lambda angle: make(0.0, 0.0, angle)))
    return stand_ins | found


def _matches(gate: Gate, free: bool) -> Iterator[tuple[str, Native]]:
    if not (free and gate.params):
        for name, angles in _FIXED.items():
            if _is(lambda: gate, name, angles):
                yield name, Native(gate.name, lambda *_: gate, any_angle=False)
        return
    probe = _PROBE[: len(gate.params)]
    for unit in _UNITS:

        def make(*angles: float, unit: float = unit) -> Gate:
            made = gate.copy()
            made.params, made.definition = [angle / unit for angle in angles], None
            return made

        for name in _BY_ANGLES.get(len(gate.params), ()):
            if _is(lambda: make(*probe), name, probe):
                yield name, Native(gate.name, make)


def _is(gate: Callable[[], Gate], name: str, angles: tuple[float, ...]) -> bool:
    try:
        return alike(Operator(gate()).data, matrix(name, angles))
    except Exception:
        # A gate may have no matrix, and its code is the vendor's.
        return False
