"""Tell which form a circuit has, and hand it to that form's reader."""

import io
import os
import re
import struct
from importlib import import_module
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit, qpy
from qiskit.circuit import Operation
from qiskit.qpy import formats

from runner.readers import limits
from runner.readers.circuits.flatten import flatten
from runner.readers.circuits.notes import noted
from runner.readers.circuits.qasm2 import read_qasm2
from runner.readers.cirq_json import is_cirq_json, read_cirq_json
from runner.readers.decoding.files import is_inline, is_path, load, package_of
from runner.readers.decoding.sizes import check_brackets
from runner.readers.decoding.text import decode, numbered_lines
from runner.readers.names import count_numbered, number_of, split_names
from runner.readers.read_error import ReadError, parsing, printable, quote, reading

_FORMS = "OpenQASM 2 or 3, QPY, the JSON of pytket or Cirq, or Stim"
_COMMENT = re.compile(r"//.*|/\*(?s:.*?)(?:\*/|\Z)|^[ \t]*#(?!pragma).*", re.MULTILINE)
_CONVERTERS = {"pytket": "tket", "braket": "braket", "pennylane": "pennylane", "cirq": "cirq", "stim": "stim"}
_CIRQ_QUBITS = re.compile(r"^// Qubits: \[(.*)\] *$", re.MULTILINE)
_STIM_REPR = re.compile(r"\A\s*stim\.Circuit\('''|'''\)\s*\Z")


def read_circuit(source: Any, *, name: str = "the circuit") -> QuantumCircuit:
    """Read a circuit as Qiskit's standard gates, without its final measurements.

    Args:
        source: A path or a file's text, or a circuit of Qiskit, pytket, Braket, PennyLane, Cirq or Stim, which
            is never changed.
        name: What an error calls a source that is not a file.

    Returns:
        A new circuit, with the source's free parameters and, if it was compiled, its layout. `notes_of` gives
        what else the source said, such as the names of its qubits.

    Raises:
        InputError: The source is unreadable, past a limit, or not unitary.
    """
    from_file = is_path(source) and not is_inline(source)
    with reading(printable(os.fspath(source), 300) if from_file else name):
        circuit = _from_bytes(load(source)) if from_file else _from_object(source)
        with parsing("as a circuit"):
            flat = flatten(circuit)
    if from_file:
        flat.name = printable(Path(source).name, 300)
    return flat


def _from_object(source: Any) -> QuantumCircuit:
    if isinstance(source, QuantumCircuit):
        return source
    if isinstance(source, str):
        return _from_bytes(source.encode(errors="replace"))
    if isinstance(source, Operation):
        circuit = QuantumCircuit(source.num_qubits, source.num_clbits)
        circuit.append(source, circuit.qubits, circuit.clbits)
        return circuit
    module = _CONVERTERS.get(package_of(source))
    if module is None:
        raise ReadError(
            f"expected a path or a circuit of Qiskit, pytket, Braket, PennyLane, Cirq or Stim, "
            f"found a {type(source).__name__}"
        )
    return import_module(f"runner.readers.circuits.from_{module}").convert(source)


def _from_bytes(data: bytes) -> QuantumCircuit:
    if data.startswith(b"QISKIT"):
        return _read_qpy(data)
    if data.startswith(b"\x80"):
        raise ReadError(f"this is a pickle, and loading one can run code; save the circuit as {_FORMS}")
    text = decode(data)
    if "stim.Circuit(" in text:
        text = _STIM_REPR.sub("", text)
    limits.check(text.count(";"), 2 * limits.GATES, "statements")
    code = text
    if "#" in text or "//" in text or "/*" in text:
        code = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)
    is_json = re.match(r"\s*\{", code)
    check_brackets(code, limits.GATES if is_json else None, "gates")
    if is_json:
        limits.check(code.count('GateOperation"'), limits.GATES, "gates")
        if is_cirq_json(text):
            return _from_object(read_cirq_json(text))
        from runner.readers.circuits.from_tket import read_tket_json

        return read_tket_json(text)
    from runner.readers.circuits.from_stim import is_stim, read_stim

    if ";" not in code and is_stim(code):
        return read_stim(text)
    if version := re.search(r"(?:^|;)[ \t]*(OPENQASM)\s+(\d)", code, re.IGNORECASE | re.MULTILINE):
        title = code[: version.start(1)]
        if ";" not in title:
            code = "\n" * title.count("\n") + "OPENQASM" + code[version.end(1) :]
    if version[2] == "2" if version else re.search(r"\bqreg\b|qelib1", code):
        return _with_cirq_names(read_qasm2(code), text)
    if version or re.search(r"\bqubit\b[^\n;]{0,200};|\$\d|stdgates", code):
        from runner.readers.circuits.qasm3 import read_qasm3

        return _with_cirq_names(read_qasm3(code), text)
    if is_stim(code):
        return read_stim(text)
    at, line = next(numbered_lines(code), (None, ""))
    raise ReadError(f"expected a circuit in {_FORMS}, found {quote(line) if line else 'only comments'}", at)


def _with_cirq_names(circuit: QuantumCircuit, text: str) -> QuantumCircuit:
    """Cirq numbers the qubits that have gates from 0, and says in a comment which they were."""
    comment = _CIRQ_QUBITS.search(text)
    names = split_names(comment[1]) if comment else []
    if not names or len(set(names)) != circuit.num_qubits:
        return circuit
    renumbered = any(number_of(name) not in (None, place) for place, name in enumerate(names))
    certain = count_numbered(names) if renumbered else None
    return noted(circuit, sdk="cirq", names=names, certain=certain, open_width=True)


def _read_qpy(data: bytes) -> QuantumCircuit:
    with parsing("QPY"):
        _, version, _, _, _, circuits = struct.unpack_from(formats.FILE_HEADER_PACK, data)
        if circuits != 1:
            raise ReadError(
                f"expected one circuit, found {circuits}; for a sweep, save each in a file of its own"
            )
        if 2 <= version <= qpy.QPY_VERSION:
            # Versions 5, 10 and 16 each put a field before the circuit's header.
            start = formats.FILE_HEADER_SIZE + (version >= 5) + (version >= 10) + 8 * (version >= 16)
            header = formats.CIRCUIT_HEADER_V2._make(
                struct.unpack_from(formats.CIRCUIT_HEADER_V2_PACK, data, start)
            )
            limits.check(header.num_qubits, limits.QUBITS, "qubits")
            limits.check(header.num_clbits, limits.GATES, "classical bits")
            limits.check(header.num_instructions, limits.GATES, "gates")
        return qpy.load(io.BytesIO(data))[0]
