"""What the state circuit's noise will do to the values, said before a shot is taken.

Under Pauli noise a string's mean is damped by about exp(-r), with r the mean rate of its Pauli paths (Aharonov et al.,
arXiv:2211.03999), which the backend traces from the listed errors. If term k adds a_k without noise, then with
f_k = exp(-`TYPICAL_SCALE` r_k) the value moves by sum_k a_k (f_k - 1), and sum_k |a_k| f_k / sum_k |a_k| of the signal
is left.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from schedules.errors import InputError
from schedules.options import PlanOptions
from schedules.pauli.bits import Floats, Ints, popcounts
from schedules.pauli.observable import ObservableSet
from schedules.pauli.strings import Paulis
from schedules.priors.model import Prior
from schedules.statistics.noiseless.model import FAINT_RATE
from schedules.statistics.noiseless.rates import TYPICAL_SCALE

# Without a prior, each string's mean is taken to have this size, and the sign that adds up: midway between
# nothing and the worst case.
_UNKNOWN_MEAN = 0.5
# With less than this left of the signal, the device returns little but noise.
_NO_SIGNAL = 0.05
_REMEDIES = "a circuit with fewer two-qubit gates or a better device would help"


class Paths(NamedTuple):
    """What the state circuit does to some strings, followed back from its end.

    Attributes:
        rates: (strings,), the r by which its listed errors damp each mean, as exp(-r).
        spreads: (strings,), the standard deviation of that rate among a string's paths, as a part of it. A Clifford
            circuit has one path for each string, and no spread.
        starts: (strings, qubits), the chance that a string's path begins on the qubit where each logical one ends.
    """

    rates: Floats
    spreads: Floats
    starts: Floats


@dataclass(frozen=True, kw_only=True)
class CircuitNoise:
    """What the planner knows of the compiled state circuit on a noisy device.

    Attributes:
        paths: Those of some strings.
        symmetries: Strings that are certain on the noiseless state, and their signs. Found only when called.
        two_qubit_gates: In the circuit.
        layers: Among how many a fractional gain can choose those that it repeats.
        wires: The qubits that it uses.
        highest_gain: For a measurement circuit of so many two-qubit gates, the highest gain that the device's
            limits allow, and the limit in words.
        listed: Whether the device lists its errors. If not, typical ones stand in.
        scale: The true noise over the listed, if counts have shown it.
    """

    paths: Callable[[Paulis], Paths]
    symmetries: Callable[[], tuple[Paulis, Ints]]
    two_qubit_gates: int
    layers: int
    wires: int
    highest_gain: Callable[[int], tuple[float, str]]
    listed: bool = True
    scale: float | None = None


def with_named_symmetries(found: Paulis, signs: Ints, named: str | None) -> tuple[Paulis, Ints]:
    """The circuit's symmetries and signs, after those that `--symmetry` names.

    Raises:
        InputError: If one is on a qubit that is not there, or they cannot all be certain at once.
    """
    texts, labels = [text.strip() for text in named.split(",")] if named else [], []
    for text in texts:
        factors = re.findall(r"([XYZ])(\d+)", text)
        letters = {int(qubit): letter for letter, qubit in factors}
        if len(letters) < len(factors) or max(letters) >= found.qubits:
            raise InputError(
                f"--symmetry {text} must name each of the qubits 0 to {found.qubits - 1} at most once"
            )
        labels.append("".join(letters.get(qubit, "I") for qubit in range(found.qubits)))
    strings = Paulis.concatenate([Paulis.from_labels(labels, found.qubits), found])
    for row, text in enumerate(texts):
        if (popcounts((strings.x & strings.z[row]) ^ (strings.z & strings.x[row])) % 2).any():
            raise InputError(
                f"--symmetry {text} cannot be certain: it anticommutes with another symmetry of the state"
            )
    return strings, np.array([*(-1 if text.startswith("-") else 1 for text in texts), *signs], np.int64)


def expected_means(observables: ObservableSet, prior: Prior) -> Floats:
    """(strings,): what each is expected to be without noise."""
    if prior.state is None:
        return _UNKNOWN_MEAN * np.where(observables.coefficients.sum(axis=0) < 0, -1, 1)
    return prior.state.expectations(observables.strings)


def forecast(sizes: Floats, rates: Floats, widths: Floats, options: PlanOptions) -> tuple[Floats, list[str]]:
    """How far the noise will move each value, and warnings about it.

    Args:
        sizes: (observables, strings), what each term is expected to add without noise.
        rates: (strings,), as listed.
        widths: (observables,), the half-widths of the intervals that the user will see.
        options: For the target and the precision.
    """
    left = np.exp(-TYPICAL_SCALE * rates)
    shifts, signal = sizes @ (left - 1), np.abs(sizes) + 1e-12 * np.abs(sizes).max() + 1e-300
    kept = float((signal @ left / signal.sum(axis=1)).min())
    worst = int(np.argmax(np.abs(shifts) / np.maximum(widths, 1e-300)))
    if kept < _NO_SIGNAL:
        return shifts, [
            f"NO SIGNAL WILL BE LEFT: the state circuit's noise will leave about {kept:.1%} of it, so the shots "
            f"would buy only noise, with any --target; {_REMEDIES}"
        ]
    if kept < np.exp(-FAINT_RATE):
        return shifts, [
            f"the state circuit's noise will leave about {kept:.0%} of the signal, too little for --target ideal "
            f"to be trusted; {_REMEDIES}"
        ]
    if options.target == "prepared" and abs(shifts[worst]) > widths[worst]:
        goal = "precision" if options.precision else "error bar"
        return shifts, [
            f"the state circuit's noise will move the value by about {abs(shifts[worst]):.2g}, beyond the {goal} "
            f"of +/- {widths[worst]:.2g}; --target ideal removes most of that, and {_REMEDIES}"
        ]
    return shifts, []
