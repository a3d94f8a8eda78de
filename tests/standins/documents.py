"""Made-up capability documents, one for each of Braket's vendors, with the quirks of the real ones."""

import numpy as np


def _document(vendor, paradigm, shots, cost, sets=None, standardized=None):
    action = {"braket.ir.openqasm.program": {"actionType": "braket.ir.openqasm.program", "version": ["1"]}}
    if sets:
        action["braket.ir.openqasm.program_set"] = {"maximumExecutables": 100, "maximumTotalShots": sets}
    return {
        "braketSchemaHeader": {"name": f"braket.device_schema.{vendor}.{vendor}_device_capabilities"},
        "service": {"shotsRange": shots, "deviceCost": dict(zip(("price", "unit"), cost, strict=True))},
        "action": action,
        "paradigm": paradigm,
        "standardized": standardized,
    }


def _paradigm(qubits, gates, graph):
    connectivity = {"fullyConnected": not graph, "connectivityGraph": graph}
    return {"qubitCount": qubits, "nativeGateSet": gates, "connectivity": connectivity}


def _grid(rows, columns, gates, first=0, missing=(), broken=()):
    """Each edge is listed one way only. Returns (paradigm, standardized properties)."""
    rng = np.random.default_rng(rows)
    labels = [first + cell for cell in range(rows * columns) if first + cell not in missing]
    edges = [(a, a + 1) for a in labels if (a - first + 1) % columns] + [(a, a + columns) for a in labels]
    edges = [(a, b) for a, b in edges if b in labels]
    graph = {str(a): [str(b) for start, b in edges if start == a] for a, _ in edges}

    def fidelity(kind, low, high):
        return {"fidelityType": {"name": kind}, "fidelity": 1 - rng.uniform(low, high)}

    ones = {
        str(label): {
            "oneQubitFidelity": [
                fidelity("SIMULTANEOUS_RANDOMIZED_BENCHMARKING", 2e-4, 1e-3),
                fidelity("READOUT_ERROR_0_TO_1", 0.98, 0.99),
                fidelity("READOUT", 0.005, 0.03),
            ]
        }
        for label in labels
    }
    errors = {edge: (0.5, 0.5) if edge in broken else (0.003, 0.01) for edge in edges}
    twos = {
        f"{a}-{b}": {"twoQubitGateFidelity": [{"gateName": "CZ", **fidelity("INTERLEAVED", *bounds)}]}
        for (a, b), bounds in errors.items()
    }
    return _paradigm(len(labels), gates, graph), {"oneQubitProperties": ones, "twoQubitProperties": twos}


def made_up_devices():
    """By name. Only the names, the native gates and the limits follow the real devices."""
    iqm, iqm_errors = _grid(4, 5, ["cz", "prx", "measure_ff", "barrier"], first=1)
    rigetti, rigetti_errors = _grid(3, 6, ["rx", "rz", "cz"], missing=[8], broken=[(2, 3), (10, 16)])
    ions = {"readoutFidelity": [{"fidelity": 0.995}], "twoQubitGateFidelity": [{"fidelity": 0.99}]}
    return {
        "Garnet": _document("iqm", iqm, [1, 20_000], (0.00145, "shot"), 200_000, iqm_errors),
        "Cepheus": _document("rigetti", rigetti, [10, 50_000], (0.000425, "shot"), 200_000, rigetti_errors),
        "Forte-1": _document(
            "ionq", _paradigm(16, ["GPI", "GPI2", "ZZ"], {}), [100, 5000], (0.08, "shot"), None, ions
        ),
        "Ibex-Q1": _document(
            "aqt", _paradigm(12, ["prx", "xx", "rz"], {}), [1, 2000], (0.0235, "shot"), 10_000, ions
        ),
        "sv1": _document("simulators", {"qubitCount": 34}, [0, 100_000], (0.075, "minute")),
    }
