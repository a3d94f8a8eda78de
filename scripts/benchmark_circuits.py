"""Two-qubit gates of our measurement circuits beside pytket's, on the same fully commuting LDF groups."""

import numpy as np
from benchmark_inputs import DATA, MOLECULES, entry, print_header, print_row
from pytket import Qubit
from pytket.partition import PauliPartitionStrat, measurement_reduction
from pytket.pauli import Pauli, QubitPauliString

from runner.readers import read_observable
from schedules.device.layout import Layout
from schedules.named.grouping.ldf import ldf
from schedules.pauli.strings import Paulis
from schedules.synthesis import Synthesizer
from schedules.synthesis.columns import generator_columns, lower_bound


def for_tket(strings: Paulis) -> list[QubitPauliString]:
    return [
        QubitPauliString(
            {Qubit(q): getattr(Pauli, letter) for q, letter in enumerate(label) if letter != "I"}
        )
        for label in strings.labels()
    ]


def tket_gates(group: list[QubitPauliString]) -> int:
    (circuit,) = measurement_reduction(group, PauliPartitionStrat.CommutingSets).measurement_circs
    return circuit.n_2qb_gates()


def main() -> None:
    print_header(
        "Molecule", "Groups", "Lower bound", "Ours", "pytket", "Groups where ours has more", "On a line"
    )
    for molecule in MOLECULES:
        qubits = entry(f"paper/{molecule}.txt")["qubits"]
        strings = read_observable(DATA / f"paper/{molecule}.txt").observable.strings
        groups = ldf(strings, "fc")
        ours, line = (
            np.array(
                [each.two_qubit_gates for each in Synthesizer(Layout.named(name, qubits))(strings, groups)]
            )
            for name in ("all", "line")
        )
        sets = [strings[group] for group in groups]
        theirs = np.array([tket_gates(for_tket(each)) for each in sets])
        least = [lower_bound(generator_columns(each)) for each in sets]
        means = [f"{np.mean(each):.2f}" for each in (least, ours, theirs, line)]
        print_row(molecule, len(groups), *means[:3], int((ours > theirs).sum()), means[3])


if __name__ == "__main__":
    main()
