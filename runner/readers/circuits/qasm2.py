"""OpenQASM 2, with the gates that exporters assume but `qelib1.inc` lacks."""

import re
from math import pi

from qiskit import QuantumCircuit, QuantumRegister, qasm2
from qiskit.circuit import Gate
from qiskit.circuit.library import RGate, RZGate, RZZGate

from runner.readers import limits
from runner.readers.circuits.named_gates import circuit_of, named_gate, standard_gates
from runner.readers.read_error import ReadError, line_at, parsing, printable

# Quantinuum's native gates, as pytket writes them. The parser takes no name that starts with a capital.
_QUANTINUUM = {
    "U1q": (2, 1, RGate),
    "Rz": (1, 1, RZGate),
    "ZZ": (0, 2, lambda: RZZGate(pi / 2)),
    "RZZ": (1, 2, RZZGate),
    "Rxxyyzz": (3, 2, lambda *angles: _interaction(angles)),
}
_APART = "register_named_"
_QUANTINUUM_INCLUDE = re.compile(r'"hqslib1(?:_dev)?\.inc"')


def read_qasm2(text: str) -> QuantumCircuit:
    """The circuit of a program without comments."""
    _check_size(text)
    known = {
        name: (len(g.params), g.num_qubits, g.base_class)
        for name, g in standard_gates().items()
        if g.num_qubits
    }
    if _QUANTINUUM_INCLUDE.search(text):
        text = re.sub(
            rf"\b({'|'.join(_QUANTINUUM)})\b", r"hqs_\1", _QUANTINUUM_INCLUDE.sub('"qelib1.inc"', text)
        )
        known |= {f"hqs_{name}": gate for name, gate in _QUANTINUUM.items()}
    gates = {name: qasm2.CustomInstruction(name, *gate, builtin=True) for name, gate in known.items()}
    gates |= {gate.name: gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS}
    # A name that the file defines means what the file says, whatever Qiskit has under it.
    defined = set(re.findall(r"\bgate\s+(\w+)", text))
    clashing = set(re.findall(r"\b[qc]reg\s+(\w+)", text)) & {*gates, *defined}
    if clashing:
        # Exporters let a register have a gate's name. Only a gate starts a statement or follows `gate`.
        uses = rf"([;{{}}]\s*(?:gate\s+)?\w+)|\b({'|'.join(clashing)})\b"
        text = re.sub(uses, lambda use: use[1] or _APART + use[2], text)
    assumed = [gate for name, gate in gates.items() if name not in defined]
    with parsing("OpenQASM 2"):
        try:
            circuit = qasm2.loads(
                text,
                include_path=(),
                custom_instructions=assumed,
                custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
            )
        except qasm2.QASM2ParseError as error:
            place = re.match(r"<input>:(\d+),\d+: (.*)", error.message, re.DOTALL)
            cause = printable(place[2] if place else error.message, 300)
            if "include search path" in cause:
                cause = "only qelib1.inc can be included; paste other files' definitions into this one"
            raise ReadError(cause, int(place[1]) if place else None) from None
    if not clashing:
        return circuit
    registers = [
        QuantumRegister(register.size, register.name.removeprefix(_APART)) for register in circuit.qregs
    ]
    return QuantumCircuit(*registers, *circuit.cregs).compose(circuit)


def _interaction(angles: tuple[float, ...]) -> Gate:
    """exp(-i (a XX + b YY + c ZZ) / 2)."""
    parts = zip(("rxx", "ryy", "rzz"), angles, strict=True)
    return circuit_of(
        [step for name, angle in parts for step in named_gate(name, [angle], (0, 1))], 2
    ).to_gate()


def _check_size(text: str) -> None:
    """Before parsing, because Qiskit builds each register and broadcasts each gate as it goes."""
    declarations = sum(map(text.count, ("OPENQASM", "include", "reg", "opaque")))
    limits.check(text.count(";", text.rfind("}") + 1) - declarations, limits.GATES, "gates")
    sizes = {"q": 0, "c": 0}
    for register in re.finditer(r"\b([qc])reg\s+\w+\s*\[\s*0*(\d{1,12})", text):
        sizes[register[1]] += int(register[2])
        if sizes[register[1]] > (limit := limits.QUBITS if register[1] == "q" else limits.GATES):
            what = "qubits" if register[1] == "q" else "classical bits"
            limits.check(sizes[register[1]], limit, what, line_at(text, register.start()))
    if text.count(";") * sizes["q"] <= 4 * limits.GATES:
        return
    statements = re.sub(r"\{[^{}]*\}", ";", text).split(";")
    broadcasts = sum(
        bool(re.search(r"\w\s*(?:,|->|\Z)", statement.rpartition(")")[2])) for statement in statements
    )
    limits.check(broadcasts * sizes["q"], 4 * limits.GATES, "gates from statements on whole registers")
