"""A native circuit as layers of two-qubit gates, each as late as it can be, with the single-qubit gates before them.

A layer is what a gain repeats. If the circuit runs *in step*, a barrier ends each layer, so that a repeat takes
as long as the layer itself, and every qubit waits and is disturbed by its neighbours as much again.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from backends.compilation.chip import Chip
from backends.compilation.native import most_pulses, pulse_count, pulse_names, turns_over
from backends.compilation.operations import Op, unitary_of, wires_of
from schedules.errors import InputError

# A qubit that has this many layers to wait for its readout is turned to the Z basis first. There it does not
# dephase and needs no echo, which soon repays the pulse that this costs.
_WORTH_SETTLING = 3


class Run(NamedTuple):
    """The gates on one qubit between two others, moved to qubit 0.

    They become one rotation with `pulses` pulses, on average over the twirls. A run that the user wrote with
    delays, with other pulses or more than a rotation needs, or for a noise model, is `kept` as it is.
    """

    gates: tuple[Op, ...]
    pulses: float
    kept: bool = False


# A twirl alone flips its qubit half the time.
BARE = Run((), 0.5)


@dataclass
class Layer:
    """Runs, then two-qubit gates and the user's barriers. The `waiting` qubits are echoed meanwhile."""

    runs: dict[int, Run] = field(default_factory=dict)
    gates: list[Op] = field(default_factory=list)
    barriers: list[Op] = field(default_factory=list)
    waiting: list[int] = field(default_factory=list)


class Layered(NamedTuple):
    """The layers, and the run that takes each measured qubit to its readout. `wires` are the qubits in use."""

    layers: list[Layer]
    last: dict[int, Run]
    wires: tuple[int, ...]
    in_step: bool


def into_layers(
    written: Sequence[Op], added: Sequence[Op], measured: Sequence[int], chip: Chip, *, in_step: bool
) -> Layered:
    """Divide a circuit into layers.

    Args:
        written: Native gates whose pulses are to stay: the state circuit.
        added: Those that follow, which may be merged: the measurement circuit.
        measured: The qubits that are read.
        chip: The device.
        in_step: Whether barriers will hold the layers in step, and waiting qubits be echoed.
    """
    steps, ends = _steps(written, added, chip)
    layers: list[Layer] = []
    depths: dict[int, int] = {}
    for op, runs in reversed(steps):
        depth = max(depths.get(qubit, 0) for qubit in op.qubits)
        depths.update(dict.fromkeys(op.qubits, depth + 1))
        layers += [Layer()] * (depth == len(layers))
        layers[depth].runs.update(runs)
        (layers[depth].gates if op.entangles else layers[depth].barriers).append(op)
    layers.reverse()
    if kept := {qubit: run for qubit, run in ends.items() if run.kept}:
        layers.append(Layer(kept))
    last = {qubit: BARE if qubit in kept else ends.get(qubit, BARE) for qubit in measured}
    if in_step:
        _fill_waits(layers, last)
        for layer in layers if most_pulses(chip) == 2 else ():
            _set_pace(layer)
    # A calibration has the same last pulses, so their noise is divided out with the readout's.
    last = {qubit: run._replace(pulses=most_pulses(chip)) for qubit, run in last.items()}
    return Layered(layers, last, tuple(sorted(wires_of([*written, *added]).union(measured))), in_step)


def _steps(
    written: Sequence[Op], added: Sequence[Op], chip: Chip
) -> tuple[list[tuple[Op, dict[int, Run]]], dict[int, Run]]:
    """Each two-qubit gate and barrier with the runs just before it; and each qubit's last run."""
    pending: dict[int, tuple[list[Op], list[Op]]] = {}
    steps = []
    for source, ops in enumerate((written, added)):
        for op in ops:
            if op.entangles:
                steps.append((op, {q: _run(*pending.pop(q, ([], [])), chip) for q in op.qubits}))
            elif op.name == "barrier":
                runs = {q: Run(tuple(pending.pop(q)[0]), 0, kept=True) for q in op.qubits if q in pending}
                steps.append((op, runs))
            elif len(op.qubits) > 1:
                raise InputError(f"--target ideal cannot amplify the noise of {op.name}: decompose it")
            else:
                pending.setdefault(op.qubits[0], ([], []))[source].append(Op(op.name, (0,), op.angles))
    return steps, {qubit: _run(*gates, chip) for qubit, gates in pending.items()}


def _run(written: list[Op], added: list[Op], chip: Chip) -> Run:
    gates, most = (*written, *added), most_pulses(chip)
    pulses = [op for op in written if op.name != "rz"]
    if (
        not (set() if chip.as_written else pulse_names(chip)).issuperset(op.name for op in pulses)
        or len(pulses) > most
        or (len(pulses) == 2 and any(turns_over(unitary_of([op])) for op in pulses))
    ):
        return Run(gates, 0, kept=True)
    unitary = unitary_of(gates)
    needed = BARE.pulses if turns_over(unitary) else min(pulse_count(unitary), most) or BARE.pulses
    return Run(gates, 2 if len(pulses) == 2 and not added else needed)


def _fill_waits(layers: list[Layer], last: dict[int, Run]) -> None:
    """List the qubits that wait in each layer, and move a last run forward where its qubit is done early."""
    busy: dict[int, list[int]] = {}
    for index, layer in enumerate(layers):
        for qubit in layer.runs:
            busy.setdefault(qubit, []).append(index)
    for qubit, indices in busy.items():
        end, run = indices[-1] + 1, last.get(qubit, BARE)
        if run.pulses > BARE.pulses and len(layers) - end >= _WORTH_SETTLING and layers[end].gates:
            layers[end].runs[qubit], last[qubit] = run, BARE
        elif run.pulses > BARE.pulses:
            end = len(layers)
        for layer in layers[indices[0] : end]:
            if layer.gates and qubit not in layer.runs:
                layer.waiting.append(qubit)


def _set_pace(layer: Layer) -> None:
    """Make a layer as long as its repeats.

    A repeat needs up to two pulses in place of one quarter turn. So if no gate of the layer follows two pulses,
    one that follows a single pulse is given two.
    """
    runs = {qubit: layer.runs[qubit] for op in layer.gates for qubit in op.qubits}
    if max((run.pulses for run in runs.values()), default=0) == 1:
        qubit = next(qubit for qubit, run in runs.items() if run.pulses == 1)
        layer.runs[qubit] = runs[qubit]._replace(pulses=2)
