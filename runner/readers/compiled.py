"""Observables on a compiled circuit's qubits: through its layout, or with a warning where that has been lost."""

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Layout, TranspileLayout

from runner.readers.circuits.notes import notes_of
from runner.readers.names import SAY_WHICH, listed
from runner.readers.observables.terms import LoadedObservable, moved, numbered, support
from schedules.errors import InputError
from schedules.pauli.observable import Observable


def fit_compiled(
    loaded: Sequence[LoadedObservable], circuits: Sequence[QuantumCircuit]
) -> tuple[list[Observable], list[str]]:
    """Return (the observables on the circuits' logical qubits, warnings), where some circuit has a layout."""
    warnings, fits = list[str](), []
    for observable in loaded:
        numbered(observable)
        if observable.qubit_names and not observable.sdk:
            raise InputError(
                "--qubit-names does not apply to a compiled circuit, whose layout places the qubits"
            )
    if any(notes_of(circuit).certain is not None for circuit in circuits):
        raise InputError("some of the circuits name their qubits, so all must come from the same SDK")
    physical = [observable.observable for observable in loaded if observable.observable_qubits == "physical"]
    for circuit in circuits:
        if len(physical) == len(loaded):
            keep_physical(physical, circuit)
        fits.append([_through_layout(observable, circuit, warnings) for observable in loaded])
    for number, fit in enumerate(fits[1:], 2):
        if not all(map(_same, fits[0], fit)):
            raise InputError(
                f"circuits 1 and {number} were compiled to different qubits, or differ in width. Give circuits of "
                "one width, and the observable as it was before apply_layout"
            )
    return fits[0], list(dict.fromkeys(warnings))


def keep_physical(observables: Sequence[Observable], circuit: QuantumCircuit) -> None:
    """Make sure that observables on a compiled circuit's physical qubits can be read in only that way.

    They can if the layout leaves spare qubits that no observable touches. Otherwise `circuit` gets the layout in
    which every physical qubit is a logical one and nothing has moved.
    """
    if circuit.layout is not None:
        positions = set(circuit.layout.final_index_layout())
        spare_used = any(support(observable) - positions for observable in observables)
        if len(positions) == circuit.num_qubits or spare_used:
            wires = {qubit: index for index, qubit in enumerate(circuit.qubits)}
            circuit._layout = TranspileLayout(Layout(wires), wires, None, len(wires), list(wires))


def _through_layout(loaded: LoadedObservable, circuit: QuantumCircuit, warnings: list[str]) -> Observable:
    """Unless the user has said, an observable wider than the logical qubits is physical, and any other logical."""
    observable, meaning = loaded.observable, loaded.observable_qubits
    if circuit.layout is None:
        return observable.padded(circuit.num_qubits)
    positions = circuit.layout.final_index_layout()
    wider = len(positions) < observable.qubits <= circuit.num_qubits
    laid_out = wider and (observable.qubits == circuit.num_qubits or support(observable) <= set(positions))
    if meaning == "physical" or (meaning is None and laid_out):
        return _to_logical(observable.padded(circuit.num_qubits), positions)
    logical = observable.padded(len(positions))
    ambiguous = meaning is None and len(positions) == circuit.num_qubits
    if ambiguous and not _same(logical, _to_logical(logical, positions)):
        choice = (
            "Give --observable-qubits (observable_qubits= in Python): physical if apply_layout has been applied to "
            "it, and logical if it names the qubits as they were before compiling"
        )
        if observable.qubits == circuit.num_qubits:
            raise InputError(
                "the compiled circuit fills the device and its layout moves qubits, so the observable's width does "
                f"not show whether it has been laid out. {choice}"
            )
        warnings.append(
            f"compilation moved the circuit's qubits, and the observable is taken as logical. {choice}"
        )
    return logical


def _to_logical(observable: Observable, positions: list[int]) -> Observable:
    """Undo `apply_layout`: logical qubit i is the observable's qubit `positions[i]`."""
    if strays := support(observable) - set(positions):
        raise InputError(
            f"the observable acts on the device's qubit {min(strays)}, where none of the circuit's qubits ends; "
            "lay it out with this circuit's layout, or not at all, or give --observable-qubits physical"
        )
    return moved(observable, {place: qubit for qubit, place in enumerate(positions)}, len(positions))


def _same(first: Observable, second: Observable) -> bool:
    """Whether two observables have the same width and terms, in any order."""

    def rows(observable: Observable) -> list[bytes]:
        strings, bits = observable.strings, observable.coefficients[:, None].view(np.uint64)
        return sorted(map(np.ndarray.tobytes, np.hstack([strings.x, strings.z, bits])))

    return first.qubits == second.qubits and rows(first) == rows(second)


def active_qubits(circuit: QuantumCircuit) -> set[int]:
    touched = {
        qubit for step in circuit.data if step.name not in ("barrier", "delay") for qubit in step.qubits
    }
    return {circuit.find_bit(qubit).index for qubit in touched}


def signs_of_renumbering(
    observable: Observable, circuit: QuantumCircuit, active: set[int], reach: int
) -> list[str]:
    """By compiling, or by saving as OpenQASM.

    `active` are the qubits that any of the circuits has gates on, and `reach` is the width of the widest observable.
    """
    notes, observed = notes_of(circuit), support(observable)
    measured = list(notes.measured)
    advice = (
        "If the circuit was compiled, give it uncompiled or as QPY, which records where each qubit went. If the "
        "observable names the qubits as the circuit does, --observable-qubits physical says so"
    )
    if observable.qubits > circuit.num_qubits or not observed:
        return []
    if notes.sdk == "pytket" and any(name.startswith("node[") for name in notes.names):
        return [
            "pytket has placed the circuit on a device's nodes, and the observable's qubit k is taken to be node[k]. "
            "If it names the qubits as they were before, give the circuit uncompiled; if not, --observable-qubits "
            "physical says so"
        ]
    if observable.qubits < circuit.num_qubits:
        if any(register.name == "q" and register.size >= observable.qubits for register in circuit.qregs[1:]):
            return [
                f"the observable's qubit 0 is the first of the register {listed([circuit.qregs[0].name])}, which "
                f"is declared before q, as pytket writes them. If it means q[0], say so. {SAY_WHICH}"
            ]
        if observed - active and max(active, default=0) >= reach:
            return [
                f"the observable acts on qubit {min(observed - active)}, which no gate touches, while the circuit "
                f"has gates up to qubit {max(active)}, beyond the observable's {reach}. {advice}"
            ]
    if measured != sorted(measured) or (len(measured) >= observable.qubits and observed - {*measured}):
        shown = ", ".join(map(str, measured[:12])) + (", ..." if len(measured) > 12 else "")
        return [
            f"the circuit's final measurements, which are dropped, read qubits {shown} in that order, "
            f"but the observable names qubits, not classical bits. {advice}"
        ]
    return []
