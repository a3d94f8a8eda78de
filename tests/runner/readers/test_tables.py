"""Tables as people type them: sparse labels beside coefficients, and units in headers."""

import itertools
import math

import cirq
import numpy as np
import pandas
import pytest
import sympy
from pytket import Circuit
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from runner.readers import read_observable, read_parameters
from schedules.errors import InputError
from tests.runner.readers.samples import read_value, terms_of

FACTORS = [[("Z", 0), ("Z", 1)], [("X", 2)], [], [("Y", 0), ("X", 2)]]
DENSE = ["ZZI", "IIX", "III", "YIX"]
SPELLINGS = {
    "spaces": lambda factors: " ".join(f"{p}{q}" for p, q in factors) or "I",
    "joined": lambda factors: "".join(f"{p}_{q}" for p, q in factors).lower() or "identity",
    "brackets": lambda factors: "[" + " ".join(f"{p}{q}" for p, q in factors) + "]",
    "pennylane": lambda factors: " @ ".join(f"{p}({q})" for p, q in factors) or "I(0)",
    "quoted": lambda factors: '"' + ("*".join(f"{p}{q}" for p, q in factors) or "I") + '"',
}


def read(path):
    return terms_of(read_observable(path).observable)


@pytest.mark.parametrize("separator", ["\t", ",", ", ", ";", " | ", ": ", " ", "   ", "\t\t", "\n"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_sparse_labels_in_either_order_with_any_separator(spelling, separator, save):
    rng = np.random.default_rng(1)
    headers = [None, ("term", "coefficient"), ("Pauli string", "weight (Ha)"), ("Operator", "Gewicht")]
    for header, step, signs, style in itertools.product(headers, (1, -1), (1, -1, None), ("", "+.17e")):
        values = (rng.normal(size=4) if signs is None else signs * rng.random(4)).tolist()
        rows = [(SPELLINGS[spelling](f), format(v, style)) for f, v in zip(FACTORS, values, strict=True)]
        text = "\n".join(separator.join(row[::step]) for row in [header, *rows] if row)
        assert read(save(text)) == dict(zip(DENSE, values, strict=True)), text


@pytest.mark.parametrize(
    "text",
    [
        "Z0 Z1\t-1.0\nZ0\t-0.5\n\t-2",
        "Z0 Z1 -1.0\nZ0 -0.5\n-2",
        "Z0 Z1 = -1\nZ0 = -0.5\nconstant = -2",
        "-Z0 Z1\t1\n-Z0\t0.5\n-I\t2",
        "1\t-Z0 Z1\n0.5\t-Z0\n2\t-I",
        "Z0\tZ1\t-1\nZ0\t\t-0.5\n\t\t-2",
        "Z 0 Z 1\t-1\nZ 0\t-0.5\nI\t-2.0",
        "Term;Wert\nZ0 Z1;-1,0\nZ0;-0,5\n;-2",
        "-1,0\tZ0 Z1\n-0,5\tZ0\n-2\tI",
        "term,coefficient\nZ0 Z1,(-1+0j)\nZ0,(-0.5+0j)\n,(-2+0j)",
        "coefficient,term\n-1,Z0 Z1\n-0.5,Z0\n-2,",
        "term\tre\tim\nZ0 Z1\t-1\t-0.0\nZ0\t-0.5\t-0.0\nI\t-2\t0",
        "n\tcoeff\tterm\tnote\n1\t-1\tZ0 Z1\tbond\n2\t-0.5\tZ0\n3\t-2\tI\tshift",
        "| term | coeff |\n|:--|--:|\n| Z0 Z1 | -1 |\n| Z0 | -0.5 |\n| I | -2 |",
        *(
            write(pandas.DataFrame({"term": ["Z0 Z1", "Z0", "I"], "coeff": [-1, -0.5, -2]}).iloc[:, ::step])
            for write in (pandas.DataFrame.to_csv, pandas.DataFrame.to_string)
            for step in (1, -1)
        ),
    ],
)
def test_other_tables_of_sparse_labels(text, save):
    assert read(save(text)) == {"ZZ": -1, "ZI": -0.5, "II": -2}


@pytest.mark.parametrize("text", ["Z0 Z1\t-1.0", "Z0 Z1,-1", "term coefficient\nZ0 Z1 -1.0"])
def test_a_table_of_one_row(text, save):
    assert read(save(text)) == {"ZZ": -1, "II": 0}


@pytest.mark.parametrize(
    "text",
    [
        "Z0 Z1 - 1.0",
        "Z0*Z1-1",
        "1 Z0 Z1 -1.0",
        "-1 +\nZ0 Z1",
        "Z0 Z1\n- 1",
        "-1\n1\tZ0 Z1",
        "Z(0) @ Z(1)\t-\t1",
        "0.5 Z0 Z1\t+0.5 Z0 Z1 - 1",
        "Pauli weights on 2 qubits\n1 Z0 Z1\n-1 I",
    ],
)
def test_a_sum_is_still_a_sum(text, save):
    assert read(save(text)) == {"ZZ": 1, "II": -1}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Z0 Z1 -1.0", "line 1: .*label with its coefficient, or a sum with a constant"),
        ("Z0 Z1\n-1.0", "line 1: .*label with its coefficient, or a sum"),
        ("Z0 - 1\nZ1 - 2", "label with its coefficient, or a sum"),
        ("Z1\nZ0 Z1 -1.0\nZ0 -0.5", "line 2: .*label with its coefficient, or a sum"),
        ("1 Z0 -1.0\n2 Z1 -0.5", "row with several numbers, or a sum"),
        ("1\t-1.0\tZ0\n2\t-0.5\tZ1", "row with several numbers, or a sum"),
        ("Z0\t-1.0\t-0.1", "row with several numbers, or a sum"),
        ("Z0\t-1.0\tZ1\t-0.5", "coefficient of what precedes it, or a constant"),
        ("Z0 Z1\tZ0\n-1.0\t-0.5", "line 1"),
        ("Z0 Z1\t-1.0\nZ0", "line 2"),
        ("Z0 Z1\n-1.0\nZ0\n-0.5\nZ1", "line 5: .*half of its term"),
        ("Q0 Q1 -1.0\nZ0 0.5", "line 1"),
        ("term,coeff\nZ0,1\ntotal,1", "line 3"),
        ("n,term,coeff\n1,Z0,1\n2,ZZ,1", "line 3: expected a label such as"),
        ("1.25-\tZ0\n0.5\tZ1", "line 1: expected a number"),
        ("(1.25)\tZ0\n0.5\tZ1", "line 1: .*accountant's negative"),
        ("0.5\tZ1\n\tZ0", "line 2"),
        ("Z0,1\nZ1,0.5\n,1.5", "line 3: .*a constant or the column's total"),
        ("Z0,0,5", "several numbers|two columns"),
        ("term,coefficient (x1000)\nZ0,1", "line 1: .*as they stand or rescaled"),
        ("coeff [10^-3]\tlabel\n1\tZ", "as they stand or rescaled"),
        ("# weights in units of 1e-3\n1 [Z0]", "as they stand or rescaled"),
        ('{"scale": 2, "terms": {"Z0": 1}}', "'scale' multiplies 'terms'"),
    ],
)
def test_a_table_with_two_readings_or_a_damaged_row_is_refused(text, cause, save):
    with pytest.raises(InputError, match=cause):
        read(save(text))


def test_the_coefficients_keep_their_unit_and_say_so(save):
    loaded = read_observable(save("term,coefficient (mHa)\nZ0,2"))
    assert terms_of(loaded.observable) == {"I": 0, "Z": 2}
    assert "in mHa, and so are the results" in loaded.warnings[0]
    assert not read_observable(
        save("# coefficients below 1e-8 dropped\nterm,coefficient (Ha)\nZ0,2")
    ).warnings


def turned(scale=1):
    circuit = QuantumCircuit(1)
    circuit.ry(scale * Parameter("theta"), 0)
    return circuit


@pytest.mark.parametrize(
    "header",
    [
        *(
            f"theta{unit}"
            for unit in (" (deg)", "[deg]", " / deg", "_deg", " deg", " in degrees", "°", " (°)")
        ),
        *(
            f"theta{unit}"
            for unit in ("/pi", " / π", " (x pi)", " (mrad)", " (turns)", " (%)", " (ns)", ", deg")
        ),
        "# theta (deg)",
        "# theta (ns)",
        "# degrees",
        "Angles in units of pi\ntheta",
    ],
)
def test_a_unit_that_is_not_the_circuit_s_is_refused(header, save):
    with pytest.raises(InputError, match=r"line 1: .*states the unit.*as they stand, or converted"):
        read_value({"Z0": 1}, turned(), save(f"{header}\n180\n"))


@pytest.mark.parametrize(
    "text",
    ["theta,unit\n1,rad\n180,deg", "180 # degrees", "# in degrees\n[180]", '{"theta (°)": 180}', "-theta\n1"],
)
def test_a_unit_or_a_sign_elsewhere_is_not_passed_over(text, save):
    with pytest.raises(InputError, match=r"states the unit|'-theta' is not a parameter"):
        read_value({"Z0": 1}, turned(), save(text))


def test_the_circuit_s_own_unit_is_honoured(save):
    theta, qubit = sympy.Symbol("theta"), cirq.LineQubit(0)
    circuits = {
        "rad": [turned(), cirq.Circuit(cirq.ry(theta)(qubit))],
        "deg": [turned(math.pi / 180)],
        "half-turns": [Circuit(1).Ry(theta, 0), cirq.Circuit(cirq.Y(qubit) ** theta)],
    }
    for unit, value in {"rad": math.pi / 3, "deg": 60, "half-turns": 1 / 3}.items():
        path = save(f"theta ({unit})\n{value}\n")
        for own, circuit in [(name, circuit) for name in circuits for circuit in circuits[name]]:
            if own == unit:
                assert read_value({"Z0": 1}, circuit, path) == pytest.approx(0.5)
            else:
                with pytest.raises(InputError, match="states the unit"):
                    read_value({"Z0": 1}, circuit, path)


@pytest.mark.parametrize(
    "text",
    [
        "b (rad),a [radians]\n2,1",
        "b (rad) a / rad\n2 1",
        "# b (rad) a (rad)\n2 1",
        "# a 3-regular graph, of degree 3\na,b,note\n1,2,57 degrees",
        "# columns: a, b\n1,2",
        "Run 3\nb a\n2 1",
    ],
)
def test_headings_with_units_are_matched_by_name(text, save):
    assert read_parameters(save(text), ["a", "b"]).tolist() == [[1, 2]]


def test_a_comment_with_the_names_in_another_order_is_refused(save):
    with pytest.raises(InputError, match=r"line's order \('b', 'a'\) or in the circuit's \('a', 'b'\)"):
        read_parameters(save("# columns: b, a\n2,1"), ["a", "b"])


@pytest.mark.parametrize("text", ["point,a\n1,4\n2,5", "a,note\n4,x\n5,y", "Sweep\nIndex,a (rad)\n0,4\n1,5"])
def test_one_parameter_beside_other_columns(text, save):
    assert read_parameters(save(text), ["a"]).tolist() == [[4], [5]]
