"""The compiling half of the protocol, for any backend that can describe its chip."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

from backends.circuits.preparation import Preparation
from backends.compilation.amplify.folding import Folder, one_twirl, runs_in_step
from backends.compilation.amplify.layering import into_layers
from backends.compilation.chip import Chip
from backends.compilation.native import finish, flip_or_not, spell
from backends.compilation.operations import Op, Program, decode, encode, two_qubit_gates, wires_of
from backends.compilation.verification import verify
from backends.protocol import CompiledExperiment, CompiledState, Refused, Request
from schedules.errors import InputError
from schedules.schedule import Experiment


class ChipCompiler:
    """Subclasses supply `chip`."""

    @property
    def chip(self) -> Chip:
        raise NotImplementedError

    def compile_state(
        self, preparation: Preparation, *, seed: int, like: CompiledState | None = None
    ) -> CompiledState:
        from backends.compilation.placement import Placed, place

        if preparation.kind != "circuit":
            raise InputError(f"{self.chip.name} needs a circuit, not a statevector: use the backend aer")
        earlier = Placed(list(decode(like.program)), like.positions) if like else None
        circuit, any_angle = preparation.circuit(), preparation.any_angle
        ops, positions = place(circuit, self.chip, seed % 2**32, earlier, any_angle=any_angle)
        in_step = preparation.amplified and runs_in_step(ops, positions, self.chip)
        as_run = one_twirl(ops, positions, self.chip, in_step=in_step) if preparation.amplified else ops
        layout = self.chip.layout(positions, as_run)
        return CompiledState(encode(ops), positions, layout, two_qubit_gates(ops), in_step)

    def compile(self, state: CompiledState, experiments: Sequence[Experiment]) -> list[CompiledExperiment]:
        """A layer that undoes a later one runs on that one's couplers, so that both have the same noise."""
        from backends.compilation.amplify.twin import twin_of
        from backends.compilation.layers import fit_layer, inverted
        from backends.compilation.orbitals import fit_rotation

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
                    twins[key] = twin_of(
                        [*decode(state.program), *ops], state.positions, experiment.twin, chip
                    )
                ops = twins[key]
            on_state = experiment.on_state and not experiment.twin
            compiled.append(CompiledExperiment(encode(ops), on_state, two_qubit_gates(ops), experiment.gain))
        return compiled

    def programs(self, request: Request) -> list[Program]:
        """Each piece as it will run.

        A qubit or coupler may have been withdrawn since compiling, and IBM's Sampler would not notice.
        """
        chip, decoded = self.chip, cache(decode)

        @cache
        def folder_of(written: bytes, added: bytes, positions: tuple[int, ...], in_step: bool) -> Folder:
            return Folder(
                into_layers(decoded(written), decoded(added), positions, chip, in_step=in_step), chip
            )

        programs = []
        for piece in request.pieces:
            state, experiment = piece.state, piece.experiment
            positions, flips = state.positions, dict(zip(state.positions, piece.flips, strict=False))
            written, added = (
                (state.program, experiment.program) if experiment.on_state else (experiment.program, b"[]")
            )
            if experiment.gain and piece.twirl:
                excited = None
                if piece.excited >= 0:
                    others = sorted(wires_of(decoded(state.program)).difference(positions))
                    excited = [*positions, *others][piece.excited]
                folder = folder_of(written, added, positions, state.in_step)
                ops = folder.twirled(experiment.gain, piece.twirl, flips, excited)
            else:
                ops = [*decoded(written), *decoded(added)]
                ops += [op for qubit, on in flips.items() for op in flip_or_not(qubit, on, chip)]
            programs.append(Program(finish(ops, chip), positions))
        used = {op.qubits for ops, _ in programs for op in ops if op.name != "barrier"}
        used.update((qubit,) for _, positions in programs for qubit in positions)
        for on in sorted(used - chip.couplers.keys() - {(qubit,) for qubit in chip.readout_errors}):
            raise Refused(f"{chip.name} no longer offers qubit {' with '.join(map(str, on))}: plan again")
        return programs
