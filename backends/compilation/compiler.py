"""The compiling half of the protocol, for any backend that can describe its chip."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

from backends.circuits.preparation import Preparation
from backends.compilation.amplify.folding import Folder, one_twirl, runs_in_step
from backends.compilation.amplify.layering import into_layers
from backends.compilation.chip import Chip
from backends.compilation.finishing import finish
from backends.compilation.native import last_rotation, rotation, spell
from backends.compilation.operations import (
    FENCES,
    Op,
    Program,
    decode,
    encode,
    two_qubit_gates,
    unitary_of,
    wires_of,
)
from backends.compilation.verification import verify
from backends.protocol import CompiledExperiment, CompiledState, Piece, Refused, Request
from schedules.errors import InputError
from schedules.schedule import Experiment

if TYPE_CHECKING:
    from backends.compilation.placement import Placed

_Parted = tuple[list[Op], dict[int, tuple[Op, ...]]]


class ChipCompiler:
    """Subclasses supply `chip`."""

    @property
    def chip(self) -> Chip:
        raise NotImplementedError

    def compile_state(
        self, preparation: Preparation, *, seed: int, like: CompiledState | None = None
    ) -> CompiledState:
        from backends.compilation.placement import Placed

        chip = self.chip
        if preparation.kind != "circuit":
            raise InputError(f"{chip.name} needs a circuit, not a statevector: use the backend aer")
        earlier = Placed(list(decode(like.program)), like.positions) if like else None
        ops, positions, kept, warnings = self.place(preparation, seed % 2**32, earlier)
        in_step = preparation.amplified and runs_in_step(ops, positions, chip)
        as_run = one_twirl(ops, positions, chip, in_step=in_step) if preparation.amplified else ops
        if chip.guessed:
            warnings += (
                f"{chip.name} lists no {' and no '.join(chip.guessed)}, so the plan and its forecasts rest on "
                "assumed figures. The corrections come from what is measured",
            )
        layout = chip.layout(positions, as_run)
        gates = two_qubit_gates(ops)
        return CompiledState(encode(ops), positions, layout, gates, in_step, not kept, warnings)

    def place(self, preparation: Preparation, seed: int, like: Placed | None) -> Placed:
        """The state circuit in native gates on the chip's qubits."""
        from backends.compilation.placement import place

        return place(preparation.circuit(), self.chip, seed, like, any_angle=preparation.any_angle)

    def compile(self, state: CompiledState, experiments: Sequence[Experiment]) -> list[CompiledExperiment]:
        """A layer that undoes a later one runs on that one's couplers, so that both have the same noise."""
        from backends.compilation.amplify.twin import twin_of
        from backends.compilation.layers import fit_layer, fit_rotation, inverted

        chip = self.chip
        fitted: dict[bytes, list[Op]] = {}
        twins: dict[bytes, list[Op]] = {}
        compiled = []
        for experiment in experiments:
            for layer in reversed(experiment.layers):
                if (key := layer.gates.tobytes()) not in fitted:
                    fitted[key] = fit_layer(layer, state.positions, chip)
                    fitted.setdefault(layer.inverse().gates.tobytes(), inverted(fitted[key]))
            ops = [op for layer in experiment.layers for op in spell(fitted[layer.gates.tobytes()], chip)]
            verify(finish(ops, chip), experiment.layers, state.positions, chip)
            ops = fit_rotation(experiment.rotation, state.positions, chip) + ops
            if experiment.twin:
                if (key := encode(ops)) not in twins:
                    whole = [*decode(state.program), *ops]
                    twins[key] = twin_of(whole, state.positions, experiment.twin, chip)
                ops = twins[key]
            on_state = experiment.on_state and not experiment.twin
            compiled.append(CompiledExperiment(encode(ops), on_state, two_qubit_gates(ops), experiment.gain))
        return compiled

    def programs(self, request: Request) -> list[Program]:
        """Each piece as it will run."""
        chip = self.chip

        @cache
        def folder_of(written: bytes, added: bytes, positions: tuple[int, ...], in_step: bool) -> Folder:
            layers = into_layers(decode(written), decode(added), positions, chip, in_step=in_step)
            return Folder(layers, chip)

        @cache
        def parted(written: bytes, added: bytes, positions: tuple[int, ...], merges: bool) -> _Parted:
            fixed = () if merges else decode(written)
            body, last = _parted([*decode(written), *decode(added)][len(fixed) :], positions)
            return [*fixed, *body], last

        @cache
        def ending(gates: tuple[Op, ...], qubit: int, flip: bool | None) -> list[Op]:
            turn = unitary_of([*gates, *[Op("x", (qubit,))] * bool(flip)])
            return rotation(turn, qubit, chip) if flip is None else last_rotation(turn, qubit, chip)

        programs = []
        for piece in request.pieces:
            state, experiment = piece.state, piece.experiment
            positions, flips = state.positions, dict(zip(state.positions, piece.flips, strict=False))
            written, added = state.program, experiment.program
            if not experiment.on_state:
                written, added = experiment.program, b"[]"
            if experiment.gain and piece.twirl:
                folder = folder_of(written, added, positions, state.in_step)
                ops = folder.twirled(experiment.gain, piece.twirl, flips, _excited_qubit(piece))
            else:
                body, last = parted(written, added, positions, state.merges or not experiment.on_state)
                endings = (op for qubit in positions for op in ending(last[qubit], qubit, flips.get(qubit)))
                ops = [*body, *endings]
            programs.append(Program(finish(ops, chip), positions))
        _check_offered(programs, chip)
        return programs


def _excited_qubit(piece: Piece) -> int | None:
    if piece.excited < 0:
        return None
    others = sorted(wires_of(decode(piece.state.program)).difference(piece.state.positions))
    return [*piece.state.positions, *others][piece.excited]


def _check_offered(programs: Sequence[Program], chip: Chip) -> None:
    """A qubit or coupler may have been withdrawn since compiling, and IBM's Sampler would not notice."""
    used = {(op.name, op.qubits) for ops, _ in programs for op in ops if op.name != "barrier"}
    used.update(("measure", (qubit,)) for _, positions in programs for qubit in positions)
    if gone := [on for name, on in used if not chip.still_has(name, on)]:
        raise Refused(f"{chip.name} no longer offers qubit {' with '.join(map(str, min(gone)))}: plan again")


def _parted(ops: Sequence[Op], measured: Sequence[int]) -> _Parted:
    """A circuit without the single-qubit gates that end it, and those on each `measured` qubit.

    They become one rotation with its readout flip, whose noise a calibration then has too.
    """
    last: dict[int, list[Op]] = {qubit: [] for qubit in measured}
    body, open_ = [], set(measured)
    for op in reversed(ops):
        if len(op.qubits) == 1 and op.qubits[0] in open_ and op.name not in FENCES:
            last[op.qubits[0]].append(op)
        else:
            body.append(op)
            open_.difference_update(op.qubits)
    return body[::-1], {qubit: tuple(gates[::-1]) for qubit, gates in last.items()}
