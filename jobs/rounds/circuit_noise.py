"""What the planner is told of a point's state circuit on a noisy device."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial

import numpy as np

from backends.circuits.preparation import Preparation
from backends.compilation.amplify.folding import one_twirl
from backends.compilation.amplify.layering import into_layers
from backends.compilation.chip import Chip
from backends.compilation.finishing import finish
from backends.compilation.operations import Op, decode, wires_of
from backends.compilation.paths import trace_paths
from backends.protocol import CompiledState, Device
from jobs.link import stored_device
from jobs.storage import codec
from jobs.storage.records import Header, Point
from jobs.storage.store import Store
from schedules.mitigation.state_noise import CircuitNoise
from schedules.pauli.bits import Ints
from schedules.pauli.strings import Paulis

# The errors of a two-qubit gate and a pulse, on a noisy device that lists none. A pilot corrects them.
_GATE_ERROR, _PULSE_ERROR = 0.008, 6e-4
# Twirls differ in their pulses, and a fractional gain in its layers. This margin covers the longest.
_LONGEST_TWIRL = 1.1


def noise_of(store: Store, header: Header, point: Point, scale: float | None = None) -> CircuitNoise | None:
    """None without a device, without noise, or before the point has its circuit. `scale` is as in `CircuitNoise`."""
    if point.compiled_state is None or point.preparation is None:
        return None
    if not (device := stored_device(header)).noisy:
        return None
    assert header.device is not None
    state, ideal = codec.decode_state(store.get(point.compiled_state)), header.options.target == "ideal"
    chip = _chip(device.name, store.get(header.device["snapshot"]))
    # Only a chip's compiler writes a list of native gates.
    ops = decode(state.program) if state.program.startswith(b"[") else ()
    listed = chip.lists_gate_errors
    if ideal and not listed:
        couplers = dict.fromkeys(chip.couplers, _GATE_ERROR)
        pulses = dict.fromkeys(chip.readout_errors, _PULSE_ERROR)
        chip = replace(chip, couplers=couplers, pulse_errors=pulses)
    twirled = cache(lambda gain: one_twirl(ops, state.positions, chip, in_step=state.in_step, gain=gain))
    timed = any(op.name == "delay" for op in ops)
    preparation = partial(store.get, point.preparation)
    return CircuitNoise(
        paths=partial(trace_paths, twirled(1) if ideal else ops, state.positions, chip),
        symmetries=lambda: _symmetries(codec.decode_preparation(preparation())),
        two_qubit_gates=state.two_qubit_gates,
        # Repeating only some layers would shift the delays of a timed circuit against each other.
        layers=len(into_layers(ops, (), (), chip, in_step=False).layers) if ideal and not timed else 1,
        wires=len(wires_of(ops).union(state.positions)),
        highest_gain=lambda gates: _highest_gain(twirled, gates, state, chip, device),
        listed=listed,
        scale=scale,
    )


@lru_cache(maxsize=2)
def _chip(name: str, snapshot: bytes) -> Chip:
    facts = json.loads(snapshot)
    return Chip.from_snapshot(name, facts) if "couplers" in facts else Chip(name, "sx", "cz", {}, {}, {})


def _highest_gain(
    twirled: Callable[[float], Sequence[Op]],
    measurement_gates: int,
    state: CompiledState,
    chip: Chip,
    device: Device,
) -> tuple[float, str]:
    """A circuit's gates and duration grow in proportion to the gain, and about so to its two-qubit gates."""
    limits, found = device.limits, [(math.inf, "")]
    longer = _LONGEST_TWIRL * (1 + measurement_gates / max(state.two_qubit_gates, 1))

    def allowed(limit: float, size: Callable[[Sequence[Op]], float]) -> float:
        once, thrice = (longer * size(finish(twirled(gain), chip)) for gain in (1, 3))
        return 1 + 2 * (limit - once) / max(thrice - once, 1e-300)

    if limits.max_gates:
        words = f"{device.name} takes only {limits.max_gates:,} gates, and it has {len(finish(twirled(1), chip)):,}"
        found.append((allowed(limits.max_gates, len), words))
    if limits.within_t2:
        t2 = min(chip.timing.figure("t2", qubit) for qubit in wires_of(twirled(1)))
        words = f"{device.name} refuses a circuit that is long beside its qubits' T2, here {t2 * 1e6:.3g} us"
        found.append((allowed(t2, chip.timing.duration), words))
    return min(found)


def _symmetries(preparation: Preparation) -> tuple[Paulis, Ints]:
    """None of a Clifford circuit: its stabilisers fix every value, which would then not come from the device."""
    from backends.circuits.conserved import conserved_strings
    from backends.circuits.tableaus import to_stim
    from backends.circuits.wires import logical_circuit

    circuit = logical_circuit(preparation.circuit())
    if not isinstance(to_stim(circuit), str):
        return Paulis.from_labels([], preparation.qubits), np.zeros(0, np.int64)
    return conserved_strings(circuit, preparation.qubits)
