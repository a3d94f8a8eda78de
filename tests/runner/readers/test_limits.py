"""Inputs that would take hours or all memory if a limit were checked late, and seeded fuzzing."""

import gzip
import io
import json
import random
import zipfile

import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy

from runner.readers import limits, read_circuit, read_observable, read_parameters
from runner.readers.decoding import sizes
from schedules.errors import InputError
from tests.runner.readers.samples import CIRCUITS, FCIDUMP, OBSERVABLES, PASTED

QASM2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
QASM3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'
DOUBLING = "gate g0 a { x a; }\n" + "".join(f"gate g{n + 1} a {{ g{n} a; g{n} a; }}\n" for n in range(60))
CHAIN = "gate g0 a { x a; }\n" + "".join(f"gate g{n + 1} a {{ g{n} a; }}\n" for n in range(2000))
SCRAPS = [
    *"[](){}+-*@,;:.\"'#/\\_$ \n\t0193ejIXYZq",
    "nan",
    "1e999",
    "9" * 30,
    "\u0663",
    "\u00b2",
    "\u0131",
    "\0",
]


def test_archives_stop_unpacking_at_the_limit(save, monkeypatch):
    monkeypatch.setattr(limits, "BYTES", 100_000)
    blank = b" " * 200_000
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("terms", blank)
    for content in (blank, gzip.compress(blank), buffer.getvalue()):
        with pytest.raises(InputError, match="limit of 100,000 bytes"):
            read_observable(save(content))


def test_archives_inside_archives(save):
    content = b"1 [X0]"
    for _ in range(5):
        content = gzip.compress(content)
    with pytest.raises(InputError, match="limit of 3 archives"):
        read_observable(save(content))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 [X10000]", "10,000 qubits"),
        ("1 [X" + "9" * 5000 + "]", "10,000 qubits"),
        ("X(999999999999)", "10,000"),
        ("X" * 10_001 + " 1", "10,000 qubits"),
        ('{"X999999999": 1}', "10,000 qubits"),
        ("1 [X9999] +\n" * 100_001, "terms times qubits"),
        ("[" * 100_000, "nested brackets"),
        ("(" * 10_000 + "X(0)", "nested brackets"),
        ("SparsePauliOp(['X'], [" + "-" * 100_000 + "1])", "too long"),
        (" @ ".join(f"(X({q}) + Z({q}))" for q in range(60)), "products of sums"),
    ],
    ids=lambda value: value[:20],
)
def test_observables_past_a_limit(text, cause, save):
    with pytest.raises(InputError, match=cause):
        read_observable(save(text), qubit_order="right")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (QASM2 + "qreg q[4000000000];", "10,000 qubits"),
        (QASM2 + "qreg q[1]; creg c[4000000000];", "classical bits"),
        (QASM2 + "qreg q[10000];" + "h q;" * 100_000, "whole registers"),
        (QASM2 + DOUBLING + "qreg q[1]; g60 q[0];", "1,000,000 gates"),
        (QASM2 + CHAIN + "qreg q[1]; g2000 q[0];", "nested gate definitions"),
        (QASM2 + "qreg q[1]; rx(" + "(" * 100_000, "nested brackets"),
        (QASM3 + "qubit[4000000000] q;", "10,000 qubits"),
        (QASM3 + "x $4000000000;", "10,000 qubits"),
        (QASM3 + DOUBLING + "qubit q; g60 q;", "1,000,000 gates"),
        (QASM3 + "qubit q; for int i in [0:99999] { for int j in [0:99999] { x q; } }", "1,000,000 gates"),
        (QASM3 + "qubit q; ctrl(4000000000) @ x q;", "controls"),
        ("H 16000000", "10,000 qubits"),
        ("REPEAT 1000000 {\nREPEAT 1000000 {\nH 0\n}\n}", "1,000,000 gates"),
    ],
    ids=lambda value: value[-20:],
)
def test_circuits_past_a_limit(text, cause, save):
    with pytest.raises(InputError, match=cause):
        read_circuit(save(text))


MANY_TERMS = {
    "sum": lambda n: " + ".join(["(1e-3+0j) * X(0) @ Z(1)"] * n),
    "constants": lambda n: "X0" + " - 1.5e-3" * (n - 1),
    "lower case": lambda n: "-".join(["x(q[0])"] * n),
    "brackets": lambda n: " +\n".join(["np.complex128(-1+0j) [X0 Z1]"] * n),
    "qulacs": lambda n: " + ".join(["(-1,0) X 0 Z 1"] * n),
    "dense table": lambda n: "label,coeff\n" + "XZ,-1e-3 # -X\n" * n,
    "sparse table": lambda n: "X0 Z1\t-1e-3\n" * n,
    "alternating": lambda n: "XZ\n-1\n" * n,
    "pytket": lambda n: "{" + ", ".join(["(Xq[0], Zq[1]): -1"] * n) + "}",
    "map": lambda n: "{" + ", ".join(['"XZ": "0,5"'] * n) + "}",
    "pairs": lambda n: '{"n": [1], "terms": [' + ", # a, b\n".join(['["XZ", [1, 0]]'] * n) + "]}",
}


@pytest.mark.parametrize("form", MANY_TERMS)
def test_terms_are_counted_exactly_before_they_are_parsed(form, save, monkeypatch):
    """A parser would stop at the stray sign, with another message."""
    monkeypatch.setattr(limits, "TERMS", 50)
    monkeypatch.setattr(sizes, "_BLOCK", 37)
    assert len(read_observable(save(MANY_TERMS[form](50)), qubit_order="left").observable) == 1
    with pytest.raises(InputError, match="limit of 50 terms"):
        read_observable(
            save(MANY_TERMS[form](51).replace("1", "1?", 1).replace("x(", "?x(", 1)), qubit_order="left"
        )


@pytest.mark.parametrize(
    "write",
    [
        lambda n: str([0.5] * n),
        lambda n: str([[0.5]] * n),
        lambda n: json.dumps({"a": [0.5] * n}),
        lambda n: json.dumps([{"a": 0.5}] * n),
        lambda n: "a\n" + "0.5\n" * n,
    ],
)
def test_points_are_counted_before_they_are_parsed(write, save, monkeypatch):
    monkeypatch.setattr(limits, "POINTS", 50)
    assert read_parameters(save(write(50)), ["a"]).shape == (50, 1)
    with pytest.raises(InputError, match="limit of 50 points"):
        read_parameters(save(write(200).replace("0.5", "?", 1)), ["a"])


@pytest.mark.parametrize("values", [range(10**12), {"a": range(10**12)}, np.broadcast_to(0.0, (1, 10**12))])
def test_points_in_objects_are_counted_before_they_are_copied(values):
    with pytest.raises(InputError, match="limit of 100,000 points"):
        read_parameters(values, ["a"])


@pytest.mark.parametrize(
    "text",
    [QASM2 + "qreg q[1];?" + "x q[0];" * 51, "X 0 ?\n" * 51, '{"commands": [?' + "{}," * 50 + "{}]}"],
    ids=["qasm2", "stim", "pytket"],
)
def test_gates_are_counted_before_they_are_parsed(text, save, monkeypatch):
    monkeypatch.setattr(limits, "GATES", 50)
    with pytest.raises(InputError, match="limit of 50 gates"):
        read_circuit(save(text))


@pytest.mark.parametrize("version", range(qpy.QPY_COMPATIBILITY_VERSION, qpy.QPY_VERSION + 1))
def test_qpy_is_judged_by_its_header(version, save, monkeypatch):
    circuit, buffer = QuantumCircuit(51), io.BytesIO()
    circuit.x(range(51))
    qpy.dump(circuit, buffer, version=version)
    assert read_circuit(save(buffer.getvalue())).count_ops() == {"x": 51}
    monkeypatch.setattr(limits, "GATES", 50)
    with pytest.raises(InputError, match="limit of 50 gates"):
        read_circuit(save(buffer.getvalue()[:100]))


def mutants(text, count):
    rng = random.Random(text)
    for _ in range(count):
        mutant = text
        for _ in range(rng.randint(1, 3)):
            start, other = rng.randrange(len(mutant) + 1), rng.randrange(len(text))
            scrap = rng.choice([rng.choice(SCRAPS), "", text[other : other + 8]])
            mutant = mutant[:start] + scrap + mutant[start + rng.choice([0, 0, 1, 1, 5, 50]) :]
        yield mutant


def fuzz(read, text, count, save):
    """Whatever the damage, the file is read or refused by name; anything else is raised and fails."""
    refused = 0
    for mutant in mutants(text, count):
        try:
            read(save(mutant))
        except InputError as error:
            assert "input" in str(error)
            refused += 1
    assert count / 5 < refused < count


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", [*OBSERVABLES, *PASTED])
def test_fuzzed_observables(form, save):
    fuzz(lambda path: read_observable(path, qubit_order="right"), (OBSERVABLES | PASTED)[form], 300, save)


def test_fuzzed_fcidump(save):
    fuzz(lambda path: read_observable(path, spin_order="blocked"), FCIDUMP, 300, save)


@pytest.mark.parametrize("form", CIRCUITS)
def test_fuzzed_circuits(form, save):
    fuzz(read_circuit, CIRCUITS[form], 150, save)


@pytest.mark.parametrize(
    "text", ["a,b\n0.5,-1\n2,0.25\n", '[{"a": 0.5, "b": -1}, [2, 3]]', '{"a": [1, 2], "b": 3}']
)
def test_fuzzed_parameters(text, save):
    fuzz(lambda path: read_parameters(path, ["a", "b"]), text, 300, save)
