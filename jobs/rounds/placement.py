"""Each point's state circuit, cut down and compiled for the device."""

from __future__ import annotations

from dataclasses import replace
from math import pi, remainder

import numpy as np

from backends.circuits.preparation import Preparation
from backends.compilation.chip import Chip
from backends.compilation.compiler import ChipCompiler
from backends.compilation.operations import decode, wires_of
from backends.protocol import Backend, CompiledState
from jobs.link import stored_device
from jobs.rounds.cones import reduce_problem
from jobs.storage import codec
from jobs.storage.lifecycle import live_rounds
from jobs.storage.records import Header, Point, StateFigures
from jobs.storage.reduction import cones_of
from jobs.storage.store import Store
from schedules.errors import InputError


def place_states(
    store: Store,
    header: Header,
    backend: Backend | None,
    blank: Preparation | None = None,
    like: CompiledState | None = None,
) -> None:
    """Cut each point's state circuit down to its light cone and compile it, all on the same qubits.

    Args:
        store: Its points get their circuits and figures. A round that was planned for another cut is marked
            as planned for no known layout.
        header: It may get a reduction, and the caller saves it.
        backend: None only cuts the circuits.
        blank: Stands in for a state that is not given yet.
        like: An earlier state on this device, whose qubits are taken if that is possible.

    Raises:
        InputError: If a circuit does not fit the device.
    """
    chip = backend.chip if isinstance(backend, ChipCompiler) else None
    planned_for = header.reduction
    preparations = reduce_problem(store, header, chip)
    if header.reduction != planned_for:
        for round_ in live_rounds(store.rounds()):
            store.save(replace(round_, layout="another cut"))
    points, limit = store.points(), None if backend is None else stored_device(header).qubits
    cones = max(len(cones_of(store, header)), 1)
    for same_cone in np.split(np.arange(len(points)), cones):
        like = like if cones == 1 else None
        # The circuit with the most gates, and the fewest angles that make a gate vanish, chooses the qubits.
        for index in sorted(same_cone, key=lambda i: _fullness(preparations[i], points[i]), reverse=True):
            point, given, state = points[index], preparations[index], None
            if backend is not None and (preparation := given or blank):
                if limit is not None and preparation.qubits > limit:
                    raise InputError(
                        f"the state has {preparation.qubits} qubits, but {header.backend} has only {limit}"
                    )
                state = compile_for(header, backend, preparation, like)
                like = like or state
                header.warnings = list(dict.fromkeys([*header.warnings, *state.warnings]))
                point.compiled_state = store.put(codec.encode_state(state))
            point.figures = state_figures(given, state, chip) if given and given.kind == "circuit" else None
            store.save(point)


def compile_for(
    header: Header, backend: Backend, preparation: Preparation, like: CompiledState | None
) -> CompiledState:
    """Compile one of the campaign's states, with only Clifford entanglers if its gates will be twirled."""
    amplified = header.options.target == "ideal" and stored_device(header).noisy
    twirled = header.options.target == "ideal" or bool(header.backend_options.get("gate_twirling"))
    preparation = replace(preparation, any_angle=not twirled, amplified=amplified)
    return backend.compile_state(preparation, seed=header.options.seed or 0, like=like)


def _fullness(preparation: Preparation | None, point: Point) -> tuple[int, int]:
    generic = sum(abs(remainder(angle, pi / 2)) > 1e-6 for angle in point.parameters)
    return len(preparation.data) if preparation else 0, generic


def state_figures(preparation: Preparation, state: CompiledState | None, chip: Chip | None) -> StateFigures:
    """Of the circuit as compiled for a `chip`; or else as it stands, with wider gates expanded."""
    if chip is None or state is None:
        from backends.circuits.gates import gates_of

        gates, wires = gates_of(preparation)
        return StateFigures(qubits=wires, two_qubit_gates=sum(len(gate.qubits) == 2 for gate in gates))
    return StateFigures(
        qubits=len(wires_of(decode(state.program)).union(state.positions)),
        two_qubit_gates=state.two_qubit_gates,
        fidelity=1 - state.layout.state_error if chip.noisy else None,
        seconds=chip.timing.duration(decode(state.program)) if chip.noisy else None,
        assumed=chip.assumptions if chip.noisy else [],
    )
