"""One lopsided observable and one lopsided state, written in every text form."""

import json

import numpy as np
from qiskit.quantum_info import Pauli, Statevector

from runner.api import inputs

TERMS = {"III": -1.25, "XZI": 0.5, "IIY": -0.025, "ZIZ": 2.0}
OBSERVABLES = {
    "openfermion": "-1.25 [] +\n0.5 [X0 Z1] +\n-2.5e-2 [Y2] +\n2.0 [Z0 Z2]\n",
    "openfermion saved": "QubitOperator:\n(-1.25+0j) [] +\n(0.5-0j) [X0 Z1] +\n-0.025 [Y2] +\n2 [Z0 Z2]",
    "openfermion on one line": "-1.25 [] + 0.5 [X0 Z1] - 0.025 [Y2] + [Z0 Z2] + np.float64(1.0) [Z2 Z0]",
    "old pennylane": "  (-1.25) [I0]\n+ (0.5) [X0 Z1]\n+ (-0.025) [Y2]\n+ (2.0) [Z0 Z2]\n",
    "pennylane": "(\n -1.25 * I(0)\n + 0.5 * (X(0) @ Z(1))\n + -0.025 * Y(2)\n + 2.0 * (Z(0) @ Z(2))\n)\n",
    "nested": "0.5 * (X(0) @ Z(1) + 2 * (Z(0) @ (2 * Z(2)) - 1.25 * I())) - (0.025+0j) * PauliY(wires=[2])",
    "products": "-1.25 + 0.5j * Z(0) @ Y(0) @ Z(1) - 0.025 * Y(2) + 2 * Z(0) @ X(1) @ Z(2) @ X(1)",
    "bare factors": "-1.25\n0.5 X0 Z1\n-0.025 Y2\n2.0 Z0 Z2\n",
    "cirq": "-1.25*I+0.5*X(q(0))*Z(q(1))-0.025*Y(q(2))+(2+0j)*Z(q(0))*Z(q(2))",
    "braket": "-1.25 * i(q[0]) + 0.5 * x(q[0]) @ z(q[1]) - 0.025 * y($2) + 2 * z(q[0]) @ z(q[2])",
    "qulacs": "(-1.25,0) I + (0.5,0) X 0 Z 1 + (-0.025,0) Y 2 + (2,0) Z 0 Z 2",
    "qulacs in lines": "-1.25 I 0\n0.5 X 0 Z 1\n-0.025 Y 2\n2 Z 0 Z 2\n",
    "cuda-q": "(-1.25+0i) + (0.5+0i) * X0Z1 + (-0.025+0i) * Y2 + (2+0i) * Z0I1Z2",
    "old cuda-q": "[-1.25+0j] III\n[0.5+0j] XZI\n[-0.025-0j] IIY\n[2+0j] ZIZ\n",
    "pytket": "{(): -1.25, (Xq[0], Zq[1]): 1/2, (Yq[2]): -0.0250000000000000, (Zq[0], Zq[2]): 2}",
    "pytket json": json.dumps(
        [
            {"string": [[["q", [q]], p] for q, p in enumerate(k)], "coefficient": [v, 0]}
            for k, v in TERMS.items()
        ]
    ),
    "sparse observable": "<SparseObservable with 4 terms on 3 qubits: "
    "(-1.25+0j)() + (0.5+0j)(Z_1 X_0) + (-0.025+0j)(Y_2) + (2+0j)(Z_2 Z_0)>",
    "empty imaginary parts": "label,re,im\nIII,-1.25,\nXZI,0.5,0\nIIY,-0.025\nZIZ,2,\n",
    "label first": "III -1.25\nXZI 0.5\nIIY -0.025\nZIZ 2.0\n",
    "label last": "-1.25\tIII\n0.5\tXZI\n-0.025\tIIY\n2.0\tZIZ\n",
    "sparse table": "term\tcoefficient\nI\t-1.25\nX0 Z1\t0.5\nY2\t-0.025\nZ0 Z2\t2.0\n",
    "sparse csv": ",coeff,term\n0,-1.25,[]\n1,0.5,[X0 Z1]\n2,-0.025,[Y2]\n3,2,[Z0 Z2]\n",
    "signs apart": "-1.25 * III\n+ 0.5 * XZI\n- 0.025 * IIY\n+ 2.0 * ZIZ\n",
    "signed labels": "-___ 1.25\n+XZ_ 0.5\n-__Y 0.025\n+Z_Z 2.0\n",
    "csv": "pauli,coefficient\nIII,-1.25\nXZI,0.5\nIIY,-0.025\nZIZ,2.0\n",
    "pandas csv": ",label,coeff\n0,III,(-1.25+0j)\n1,XZI,(0.5+0j)\n2,IIY,(-0.025+0j)\n3,ZIZ,(2+0j)\n",
    "complex columns": "im,label,re,note\n0,III,-1.25,core\n0,XZI,0.5\n0,IIY,-0.025,\n0,ZIZ,2,x\n",
    "semicolons": "Pauli;Koeffizient\nIII;-1,25\nXZI;0,5\nIIY;-2,5E-02\nZIZ;2,000\n;\n",
    "quoted decimal commas": '"III","-1,25"\n"XZI","0,5"\n"IIY","-0,025"\n"ZIZ","2"\n',
    "alternating": "III\n(-1.25+0j)\nXZI\n(0.5+0j)\nIIY\n(-0.025+0j)\nZIZ\n(2+0j)\n",
    "alternating, label last": "-1.25\nIII\n0.5\nXZI\n-0.025\nIIY\n2\nZIZ\n",
    "json map": json.dumps(TERMS, indent=1),
    "json pairs": json.dumps(list(TERMS.items())),
    "json pairs, label last": json.dumps([[[value, 0], label] for label, value in TERMS.items()]),
    "json sparse": '{"": -1.25, "X0 Z1": 0.5, "Y2": "-0.025", "Z2 Z0": 2}',
    "aqua": json.dumps(
        {"paulis": [{"label": k, "coeff": {"real": v, "imag": 0.0}} for k, v in TERMS.items()]}
    ),
    "python list": "[('III', np.complex128(-1.25+0j)),\n ('XZI', 0.5), ('IIY', -0.025), ('ZIZ', (2+0j)),]",
}
PASTED = {
    "printed": "SparsePauliOp(['III', 'IZX', 'YII', 'ZIZ'],\n coeffs=[-1.25 +0.j, 0.5+0.j, -0.025+0.j, 2.])",
    "from_list": "from qiskit.quantum_info import SparsePauliOp\n"
    "H = SparsePauliOp.from_list([('III', -1.25), ('IZX', 0.5), ('YII', -0.025), ('ZIZ', 2)])",
    "from_sparse_list": "SparsePauliOp.from_sparse_list([('', [], -1.25), ('ZX', [1, 0], 0.5),\n"
    "('Y', [2], -0.025), ('ZZ', [0, 2], 2)], num_qubits=3)",
}

STATE = Statevector(np.array([0, 0, 0, 0, 1, 0, 0, 1j]) / np.sqrt(2)).evolve(np.array([[0, 1], [1, 0]]), [1])
_TKET_GATES = [("X", [], [2]), ("Rx", ["-0.5"], [0]), ("CX", [], [0, 1]), ("X", [], [1])]
CIRCUITS = {
    "qasm2": 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[3];\ncreg c[3];\nx q[2];\nsxdg q[0];\n'
    "gate link a, b { cx a, b; x b; }\nlink q[0], q[1];\nbarrier q;\nmeasure q -> c;\n",
    "qasm3": 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[3] q;\nbit[3] c;\nreset q;\nx q[2];\n'
    "for int k in [1:2] { rx(-pi/4) q[0]; }\nctrl @ x q[0], q[1];\nx q[1];\nc = measure q;\n",
    "braket": "OPENQASM 3.0;\nbit[1] b;\n#pragma braket verbatim\nbox{\nx $2;\nvi $0;\ncnot $0, $1;\n"
    "x $1;\n}\nb[0] = measure $0;\n#pragma braket result probability all\n",
    "quantinuum": 'OPENQASM 2.0;\ninclude "hqslib1.inc";\nqreg x[3];\nx x[2];\nU1q(-0.5*pi,0) x[0];\n'
    "cx x[0],x[1];\nx x[1];\nRZZ(-0.5*pi) x[0],x[2];\nZZ x[0],x[2];\n",
    "stim": "R 0 1 2\nX 2\nSQRT_X_DAG 0\nTICK\nXCZ 1 0\nREPEAT 3 {\n X 1\n}\nM 0 1\nMX 2\nDETECTOR rec[-1]\n",
    "pytket": json.dumps(
        {
            "bits": [],
            "phase": "0",
            "qubits": [["q", [q]] for q in range(3)],
            "implicit_permutation": [[["q", [q]], ["q", [q]]] for q in range(3)],
            "commands": [
                {"op": {"type": name, "params": angles}, "args": [["q", [q]] for q in qubits]}
                for name, angles, qubits in _TKET_GATES
            ],
        },
        indent=1,
    ),
}

FCIDUMP = """\
&FCI NORB=2,NELEC=2,MS2=0,
 ORBSYM=1,1,
&END
 0.6757101548 1 1 1 1
 0.6645817303 2 2 1 1
 0.1809311998 2 1 2 1
 0.6985737227 2 2 2 2
-1.2563390730D+00 1 1 0 0
-0.4718960073 2 2 0 0
 0.7199689944 0 0 0 0
"""


def terms_of(observable):
    terms = dict(zip(observable.strings.labels(), observable.coefficients.tolist(), strict=True))
    return {"I" * observable.qubits: observable.constant, **terms}


def read_values(observable, circuit, parameters=None, **options):
    """The (points, observables) exact values of what the product read, by Qiskit, and the readers' warnings."""
    loaded = inputs.read_observables(observable, options)
    states = inputs.read_states(loaded, circuit, None, parameters)
    values = []
    for preparation in states.preparations:
        assert preparation.qubits == states.observables.qubits
        state = preparation.circuit()
        assert all(each.is_standard_gate() or each.name in ("barrier", "delay") for each in state.data)
        vector, on = Statevector(state), state.layout.final_index_layout() if state.layout else None
        strings, coefficients = states.observables.strings, states.observables.coefficients
        means = [vector.expectation_value(Pauli(label[::-1]), on).real for label in strings.labels()]
        values.append(states.observables.constants + coefficients @ means)
    return np.array(values), [*(warning for each in loaded for warning in each.warnings), *states.warnings]


def read_value(*arguments, **options):
    return read_values(*arguments, **options)[0].item()
