"""Stim's circuits and tableaux."""

import re
from typing import Any

import stim
from qiskit import QuantumCircuit

from runner.readers import limits
from runner.readers.circuits.notes import noted
from runner.readers.decoding.sizes import DIGITS, count_runs
from runner.readers.decoding.text import numbered_lines
from runner.readers.read_error import ReadError, parsing, printable, quote

_NAMES = {"I": "id", "S_DAG": "sdg", "SQRT_X": "sx", "SQRT_X_DAG": "sxdg"}
_NAMES |= {name: name.lower() for name in ("X", "Y", "Z", "H", "S", "CX", "CY", "CZ", "SWAP")}
_NOTES = ("TICK", "DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "SHIFT_COORDS", "MPAD")
_RESETS = {"R": (), "RX": ("h",), "RY": ("h", "s")}


def is_stim(text: str) -> bool:
    """Whether the text starts with the name of one of Stim's instructions."""
    word = re.match(r"\s*(\w+)", text)
    names = {alias for gate in stim.gate_data().values() for alias in gate.aliases}
    return word is not None and word[1].upper() in names


def read_stim(text: str) -> QuantumCircuit:
    """The circuit of a `.stim` file."""
    text = re.sub("#.*", "", text)
    # The targets, as the words with a digit, less the arguments and the counts of loops.
    targets = count_runs(text, DIGITS, b" \t\n") - sum(map(text.count, (",", "(", "{")))
    limits.check(targets, limits.GATES, "gates")
    with parsing("Stim"):
        try:
            circuit = stim.Circuit(text + "\n")
        except (ValueError, IndexError):
            _find_bad_line(text)
            raise
    return convert(circuit)


def convert(source: Any) -> QuantumCircuit:
    """A `stim.Circuit`, or the circuit that prepares a `stim.Tableau`'s state, as Qiskit's."""
    if isinstance(source, stim.Tableau):
        source = source.to_circuit("graph_state")
    if not isinstance(source, stim.Circuit):
        raise ReadError(f"expected a stim.Circuit or a stim.Tableau, found a {type(source).__name__}")
    limits.check(source.num_qubits, limits.QUBITS, "qubits")
    limits.check(_size(source, 0), limits.GATES, "gates, once loops are expanded")
    circuit = QuantumCircuit(source.num_qubits, source.num_qubits)
    for instruction in source.flattened():
        _append(circuit, instruction)
    return noted(circuit, open_width=True)


def _find_bad_line(text: str) -> None:
    for at, line in numbered_lines(text):
        try:
            stim.Circuit("" if "{" in line or "}" in line else line + "\n")
        except (ValueError, IndexError) as error:
            raise ReadError(f"not valid Stim: {printable(str(error), 200)}", at) from None


def _size(circuit: stim.Circuit, depth: int) -> int:
    limits.check(depth, limits.NESTING, "nested loops")
    limits.check(len(circuit), limits.GATES, "gates")
    return sum(
        item.repeat_count * max(_size(item.body_copy(), depth + 1), 1)
        if isinstance(item, stim.CircuitRepeatBlock)
        else max(len(item.targets_copy()), 1)
        for item in circuit
    )


def _append(circuit: QuantumCircuit, instruction: Any) -> None:
    name, gate = instruction.name, stim.gate_data(instruction.name)
    if name in _NOTES:
        return
    targets = [target for target in instruction.targets_copy() if not target.is_combiner]
    if any(target.qubit_value is None for target in targets):
        raise ReadError(f"classical control ({quote(instruction)}) is not supported in a state circuit")
    qubits = [target.qubit_value for target in targets]
    if name in _NAMES:
        for group in instruction.target_groups():
            getattr(circuit, _NAMES[name])(*(target.value for target in group))
    elif gate.is_unitary:
        alone = stim.Circuit()
        alone.append(instruction)
        for part in alone.decomposed():
            _append(circuit, part)
    elif name in _RESETS:
        for method in ("reset", *_RESETS[name]) if qubits else ():
            getattr(circuit, method)(list(dict.fromkeys(qubits)))
    elif gate.produces_measurements and name.startswith("M"):
        for qubit in qubits:
            circuit.measure(qubit, qubit)
    else:
        raise ReadError(f"{name} is noise, which no device can be told to apply; use circuit.without_noise()")
