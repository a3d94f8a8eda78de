"""Put observables and state circuits on the same qubits: by name, by number, and through a layout."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Qubit
from qiskit.transpiler import Layout, TranspileLayout

from runner.readers import limits
from runner.readers.circuits.notes import Notes, noted, notes_of
from runner.readers.names import SAY_WHICH, count_numbered, listed, number_of, numbering
from runner.readers.observables.terms import LoadedObservable, moved, numbered, support
from schedules.errors import InputError
from schedules.pauli.observable import Observable


@dataclass(frozen=True)
class Fitted:
    """Observables and circuits that all have the same logical qubits, and signs that they may not belong together."""

    observables: list[Observable]
    circuits: list[QuantumCircuit]
    warnings: list[str]


def fit_together(observables: Sequence[LoadedObservable], circuits: Sequence[QuantumCircuit]) -> Fitted:
    """Find the qubit of the circuits that each qubit of each observable means.

    Args:
        observables: As `read_observable` gave them.
        circuits: One or more, as `read_circuit` gave them. They may be changed.

    Returns:
        The observables on the circuits' logical qubits, and the circuits with any idle qubits that takes.

    Raises:
        InputError: An observable acts on a qubit that a circuit lacks, or could mean two different operators.
    """
    if any(circuit.layout is not None for circuit in circuits):
        return _fit_compiled(observables, circuits)
    widths = [circuit.num_qubits for circuit in circuits if not notes_of(circuit).open_width]
    circuits = _aligned(circuits)
    wires = _Wires(circuits[0])
    places = [wires.by_number(each) for each in observables]
    for each, found in zip(observables, places, strict=True):
        wires.by_name(each, found)
    width = len(wires.names)
    limits.check(width, limits.QUBITS, "qubits")
    fitted = [_placed(each.observable, found, width) for each, found in zip(observables, places, strict=True)]
    warnings, active = wires.warnings(), set().union(*map(_active_qubits, circuits))
    reach = max(loaded.observable.qubits for loaded in observables)
    for each, found in zip(observables, places, strict=True):
        if each.qubit_names and (each.sdk in ("", wires.notes.sdk) or any(q != found[q] for q in found)):
            continue
        if widths and not wires.notes.names:
            each.observable.padded(min(widths))
        if each.observable_qubits != "physical":
            for circuit in circuits:
                warnings += _signs_of_renumbering(each.observable, circuit, active, reach)
    for circuit in circuits:
        circuit.add_bits([Qubit() for _ in range(width - circuit.num_qubits)])
    return Fitted(fitted, circuits, list(dict.fromkeys(warnings)))


def _placed(observable: Observable, places: dict[int, int], width: int) -> Observable:
    unmoved = observable.qubits <= width and all(qubit == place for qubit, place in places.items())
    return observable.padded(width) if unmoved else moved(observable, places, width)


class _Wires:
    """A circuit's qubits by name, and the idle ones that observables add to them."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        self.notes, self.width = notes_of(circuit), circuit.num_qubits
        self.names = list(self.notes.names) or [""] * self.width
        self.places = {name: place for place, name in enumerate(self.names) if name}
        self.circuit, self.idle = circuit, list[str]()

    def by_number(self, loaded: LoadedObservable) -> dict[int, int]:
        """The places of the observable's qubits, but for idle ones that only `by_name` can add."""
        used, names = sorted(support(loaded.observable)), loaded.qubit_names
        if names and not self.places:
            registers = self.circuit.qregs
            self.places = {
                f"{r.name}[{i}]": self.circuit.find_bit(q).index for r in registers for i, q in enumerate(r)
            }
        if names and loaded.sdk in ("", self.notes.sdk):
            return self._matched(names, used, given=not loaded.sdk)
        if names and all(names[qubit] in self.places for qubit in used):
            return {qubit: self.places[names[qubit]] for qubit in used}
        if names and any(self.places.get(names[qubit], qubit) != qubit for qubit in used):
            raise self._lacks([names[qubit] for qubit in used if names[qubit] not in self.places])
        width = numbered(loaded).qubits
        if used and self.notes.certain is not None and width > self.notes.certain:
            raise InputError(
                f"the observable's qubits have numbers, and it is not clear which of the circuit's "
                f"({listed(self.names)}) is qubit {self.notes.certain}. {SAY_WHICH}"
            )
        if not self.notes.open_width:
            loaded.observable.padded(self.width)
        return {qubit: self._reach(qubit, str(qubit)) for qubit in used}

    def _matched(self, names: Sequence[str], used: list[int], given: bool) -> dict[int, int]:
        found = {}
        for qubit in used:
            name, number = names[qubit], number_of(names[qubit])
            if name in self.places:
                found[qubit] = self.places[name]
            elif number is not None and (
                not any(self.names[number : number + 1]) or (given and name.isdigit())
            ):
                found[qubit] = self._reach(number, name)
        strangers = [names[qubit] for qubit in used if qubit not in found]
        if strangers and not (self.notes.open_width and self.places.keys() & set(names)):
            alike = all(number_of(name) is not None for name in [*strangers, *self.places])
            if not (alike and self.notes.open_width and self.notes.names):
                raise self._lacks(strangers)
        return found

    def _reach(self, number: int, name: str) -> int:
        if number >= self.width:
            if not self.notes.open_width:
                raise self._lacks([name])
            limits.check(number + 1, limits.QUBITS, "qubits")
            self.names += [""] * (number + 1 - len(self.names))
            self.idle.append(name)
        return number

    def by_name(self, loaded: LoadedObservable, found: dict[int, int]) -> None:
        """Add the rest of the observable's qubits to `found`, as idle qubits after all the numbered ones."""
        for qubit in sorted(support(loaded.observable) - found.keys()) if loaded.qubit_names else ():
            name = loaded.qubit_names[qubit]
            if name not in self.places:
                self.places[name] = len(self.names)
                self.names.append(name)
                self.idle.append(name)
            found[qubit] = self.places[name]

    def warnings(self) -> list[str]:
        names = listed(dict.fromkeys(self.idle))
        warning = (
            f"the observable acts on qubits that the circuit never mentions ({names}), taken to be in |0>"
        )
        return [warning] if self.idle else []

    def _lacks(self, names: list[str]) -> InputError:
        has = listed(self.places) or f"numbered 0 to {self.width - 1}"
        return InputError(
            f"the observable acts on {listed(names)}, but the circuit's qubits are {has}. {SAY_WHICH}"
        )


def _aligned(circuits: Sequence[QuantumCircuit]) -> list[QuantumCircuit]:
    """The circuits of a sweep on the union of their qubits, so that a name means one qubit in all."""
    notes = [notes_of(circuit) for circuit in circuits]
    if (
        len({(each.sdk, tuple(each.names), c.num_qubits) for each, c in zip(notes, circuits, strict=True)})
        == 1
    ):
        return list(circuits)
    open_width = all(each.open_width for each in notes)
    if all(count_numbered(each.names) == len(each.names) for each in notes):
        width = max(circuit.num_qubits for circuit in circuits)
        plain = Notes(open_width=open_width)
        return [_on(circuit, range(circuit.num_qubits), width, plain) for circuit in circuits]
    if len({each.sdk for each in notes}) > 1:
        raise InputError("some of the circuits name their qubits, so all must come from the same SDK")
    # The circuit with the most qubits sets the order, which is its SDK's if it has them all.
    widest = max(notes, key=lambda each: sum(map(bool, each.names)))
    every = dict.fromkeys(name for each in [widest, *notes] for name in each.names if name)
    whole = every.keys() <= set(widest.names)
    names = list(widest.names) if whole else numbering(every)
    shared = replace(widest, names=names, certain=widest.certain if whole else count_numbered(names))
    places = {name: place for place, name in enumerate(names)}
    aligned = []
    for circuit, each in zip(circuits, notes, strict=True):
        spare = iter(sorted(set(range(len(names))) - {places[name] for name in each.names if name}))
        wires = [places[name] if name else next(spare) for name in each.names]
        aligned.append(_on(circuit, wires, len(names), replace(shared, open_width=open_width)))
    return aligned


def _on(circuit: QuantumCircuit, wires: Sequence[int], width: int, shared: Notes) -> QuantumCircuit:
    own, wider = notes_of(circuit), QuantumCircuit(width, name=circuit.name).compose(circuit, list(wires))
    measured = [wires[qubit] for qubit in own.measured]
    naming = {name: getattr(shared, name) for name in ("sdk", "names", "certain", "open_width")}
    return noted(wider, own, measured=measured, **naming)


def _fit_compiled(loaded: Sequence[LoadedObservable], circuits: Sequence[QuantumCircuit]) -> Fitted:
    warnings, fits = list[str](), []
    for each in loaded:
        numbered(each)
        if each.qubit_names and not each.sdk:
            raise InputError(
                "--qubit-names does not apply to a compiled circuit, whose layout places the qubits"
            )
    if any(notes_of(circuit).certain is not None for circuit in circuits):
        raise InputError("some of the circuits name their qubits, so all must come from the same SDK")
    physical = [each.observable for each in loaded if each.observable_qubits == "physical"]
    for circuit in circuits:
        if len(physical) == len(loaded):
            keep_physical(physical, circuit)
        fits.append([_through_layout(each, circuit, warnings) for each in loaded])
    for number, fit in enumerate(fits[1:], 2):
        if not all(map(_same, fits[0], fit)):
            raise InputError(
                f"circuits 1 and {number} were compiled to different qubits, or differ in width. Give circuits of "
                "one width, and the observable as it was before apply_layout"
            )
    return Fitted(fits[0], list(circuits), list(dict.fromkeys(warnings)))


def keep_physical(observables: Sequence[Observable], circuit: QuantumCircuit) -> None:
    """Make sure that observables on a compiled circuit's physical qubits can be read in only that way.

    They can if the layout leaves spare qubits that no observable touches. Otherwise `circuit` gets the layout in
    which every physical qubit is a logical one and nothing has moved.
    """
    if circuit.layout is not None:
        positions = set(circuit.layout.final_index_layout())
        if len(positions) == circuit.num_qubits or any(support(each) - positions for each in observables):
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
    if (
        meaning is None
        and len(positions) == circuit.num_qubits
        and not _same(logical, _to_logical(logical, positions))
    ):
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
    for qubit in sorted(support(observable) - set(positions))[:1]:
        raise InputError(
            f"the observable acts on the device's qubit {qubit}, where none of the circuit's qubits ends; "
            "lay it out with this circuit's layout, or not at all, or give --observable-qubits physical"
        )
    return moved(observable, {place: qubit for qubit, place in enumerate(positions)}, len(positions))


def _same(first: Observable, second: Observable) -> bool:
    """Whether two observables have the same width and terms, in any order."""

    def rows(observable: Observable) -> list[bytes]:
        columns = [
            observable.strings.x,
            observable.strings.z,
            observable.coefficients[:, None].view(np.uint64),
        ]
        return sorted(map(np.ndarray.tobytes, np.hstack(columns)))

    return first.qubits == second.qubits and rows(first) == rows(second)


def _active_qubits(circuit: QuantumCircuit) -> set[int]:
    touched = {
        qubit for step in circuit.data if step.name not in ("barrier", "delay") for qubit in step.qubits
    }
    return {circuit.find_bit(qubit).index for qubit in touched}


def _signs_of_renumbering(
    observable: Observable, circuit: QuantumCircuit, active: set[int], reach: int
) -> list[str]:
    """By compiling, or by saving as OpenQASM.

    `active` are the qubits that any of the circuits has gates on, and `reach` is the width of the widest observable.
    """
    observed, measured = support(observable), list(notes_of(circuit).measured)
    advice = (
        "If the circuit was compiled, give it uncompiled or as QPY, which records where each qubit went. If the "
        "observable names the qubits as the circuit does, --observable-qubits physical says so"
    )
    if observable.qubits > circuit.num_qubits or not observed:
        return []
    if notes_of(circuit).sdk == "pytket" and any(
        name.startswith("node[") for name in notes_of(circuit).names
    ):
        return [
            "pytket has placed the circuit on a device's nodes, and the observable's qubit k is taken to be node[k]. "
            "If it names the qubits as they were before, give the circuit uncompiled; if not, --observable-qubits "
            "physical says so"
        ]
    if observable.qubits < circuit.num_qubits:
        if any(each.name == "q" and each.size >= observable.qubits for each in circuit.qregs[1:]):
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
