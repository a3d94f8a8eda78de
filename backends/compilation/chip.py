"""What compilation needs to know of a device."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256
from math import exp, log1p, prod
from statistics import median
from typing import TYPE_CHECKING, Any

from backends.compilation.operations import FENCES, Op
from backends.compilation.timing import TIMELESS, Timing, timing_of_kind
from schedules.device.layout import Layout

if TYPE_CHECKING:
    import networkx as nx

# Providers list a coupler that is out of order with an error of 0.5 or 1.
BROKEN = 0.25
_NO_PULSE = ("rz", *FENCES)


def penalty(error: float) -> float:
    """-ln(1 - error), which adds over operations; plus a little, so that without noise the fewest gates win."""
    return 1e-6 - log1p(-min(error, 0.99))


@dataclass(frozen=True)
class Chip:
    """Qubits go by the device's own labels; the keys of `readout_errors` are those that can be used.

    `pulses` and `entangler` are keys of the tables in `native`. `couplers` has the two-qubit gate's
    average infidelity for each ordered pair on which it runs. `offered` has that of each further gate, and of the
    entangler if it takes any angle, by qubits or under () for all. `guessed` names the kinds of error for which the
    device gave no figure. Where a user's noise model goes by the names of qubits and gates, circuits run `as_written`.
    Placement sets `wait`: about how many seconds a qubit will wait.
    """

    name: str
    pulses: str
    entangler: str
    readout_errors: dict[int, float]
    pulse_errors: dict[int, float]
    couplers: dict[tuple[int, int], float]
    offered: dict[str, dict[tuple[int, ...], float]] = field(default_factory=dict)
    timing: Timing = TIMELESS
    guessed: tuple[str, ...] = ()
    as_written: bool = False
    wait: float = 0.0

    @cached_property
    def neighbours(self) -> dict[int, dict[int, float]]:
        """For each qubit, the penalty of its working coupler to each other. A dead qubit has none."""
        dead = {qubit for qubit, error in self.pulse_errors.items() if error >= BROKEN}
        neighbours: dict[int, dict[int, float]] = {qubit: {} for qubit in sorted(self.readout_errors)}
        for (a, b), error in sorted(self.couplers.items()):
            if max(error, self.couplers.get((b, a), 0.0)) < BROKEN and dead.isdisjoint((a, b)):
                neighbours[a][b] = neighbours[b][a] = penalty(error)
        return neighbours

    @cached_property
    def graph(self) -> nx.Graph:
        """The working couplers, with their penalties as weights."""
        import networkx as nx

        graph = nx.empty_graph(self.neighbours)
        for a, near in self.neighbours.items():
            graph.add_weighted_edges_from((a, b, weight) for b, weight in near.items())
        return graph

    @cached_property
    def components(self) -> list[list[int]]:
        """The sets of qubits that working couplers join, the largest first."""
        import networkx as nx

        return sorted(map(sorted, nx.connected_components(self.graph)), key=len, reverse=True)

    @cached_property
    def has_dead_couplers(self) -> bool:
        return any(b not in self.neighbours[a] for a, b in self.couplers)

    @cached_property
    def typical_penalty(self) -> float:
        """The median over the working couplers."""
        weights = [weight for near in self.neighbours.values() for weight in near.values()]
        return median(weights or [penalty(0)])

    @cached_property
    def fingerprint(self) -> bytes:
        """Equal for chips that are equal."""
        return sha256(repr(self).encode()).digest()

    @property
    def noisy(self) -> bool:
        """Whether it has a noise model, or any error of readout or of a two-qubit gate."""
        return self.as_written or any(self.readout_errors.values()) or any(self.couplers.values())

    @property
    def lists_gate_errors(self) -> bool:
        """Whether the device itself gives some gate an error."""
        tables: list[Mapping[Any, float]] = [self.couplers, self.pulse_errors, *self.offered.values()]
        return "gate errors" not in self.guessed and any(any(errors.values()) for errors in tables)

    @property
    def assumptions(self) -> list[str]:
        """In words, the kinds of figure that the device does not list."""
        return [*self.guessed, *self.timing.assumptions]

    def direction(self, a: int, b: int) -> tuple[int, int]:
        """The order in which the entangler takes two coupled qubits."""
        return (a, b) if (a, b) in self.couplers else (b, a)

    def gate_error(self, a: int, b: int) -> float:
        """The entangler's average infidelity on two coupled qubits, given in either order."""
        return self.couplers[self.direction(a, b)]

    def offered_error(self, name: str, qubits: tuple[int, ...]) -> float | None:
        """The infidelity of one of the `offered` gates, or None if the chip does not have it on those qubits."""
        errors = self.offered.get(name)
        return errors.get(qubits, errors.get(())) if errors else None

    def still_has(self, name: str, qubits: tuple[int, ...]) -> bool:
        """Whether the qubits of an operation, and any coupler that it needs, are there."""
        if not self.readout_errors.keys() >= set(qubits):
            return False
        coupled = len(qubits) != 2 or qubits in self.couplers
        return coupled or self.offered_error(name.partition("@")[0], qubits) is not None

    def error(self, op: Op) -> float:
        """The average infidelity of a native operation."""
        if op.name in self.offered and (error := self.offered_error(op.name, op.qubits)) is not None:
            return error
        if op.entangles:
            return self.couplers.get(self.direction(*op.qubits), 0.0)
        return 0.0 if op.name in _NO_PULSE else self.pulse_errors.get(op.qubits[0], 0.0)

    def cost(self, ops: Iterable[Op]) -> float:
        """The penalty of native operations."""
        return sum(penalty(self.error(op)) if op.entangles else 1e-9 + self.error(op) for op in ops)

    def idle_error(self, qubit: int) -> float:
        """The average infidelity that `wait` brings a qubit, which is two thirds of its chance of a fault."""
        return self.wait and 2 / 3 * self.wait * self.timing.fault_rate(qubit)

    def fidelity(self, ops: Sequence[Op], measured: Sequence[int]) -> float:
        """The chance that no gate fails and no waiting qubit decays before the `measured` ones are read."""
        # An average infidelity e in dimension d is a fault with chance e (d + 1) / d.
        survival = prod(max(0.0, 1 - self.error(op) * (1.25 if op.entangles else 1.5)) for op in ops)
        return survival * exp(-self.timing.idle_faults(ops, measured)) if self.noisy else survival

    def layout(self, positions: Sequence[int], state: Sequence[Op]) -> Layout:
        """The chip as the planner sees it.

        Args:
            positions: The chip's qubit on which each logical qubit ends.
            state: The native gates of the state circuit, whose errors give `Layout.state_error`.
        """
        logical = {position: qubit for qubit, position in enumerate(positions)}
        errors = {
            (logical[a], logical[b]): self.gate_error(a, b)
            for a in positions
            for b in self.neighbours[a]
            if logical[a] < logical.get(b, -1)
        }
        complete = len(errors) == len(positions) * (len(positions) - 1) // 2
        return Layout(
            qubits=len(positions),
            edges=None if complete else tuple(sorted(errors)),
            gate_errors=tuple(sorted(errors.items())) if self.noisy else (),
            readout_errors=tuple(self.readout_errors[p] for p in positions) if self.noisy else (),
            state_error=1 - self.fidelity(state, positions),
        )

    def snapshot(self) -> dict[str, Any]:
        """As JSON values, for the store. The caller must not change them."""
        return self._snapshot

    @cached_property
    def _snapshot(self) -> dict[str, Any]:
        return {
            "pulses": self.pulses,
            "entangler": self.entangler,
            "readout_errors": {str(qubit): error for qubit, error in self.readout_errors.items()},
            "pulse_errors": {str(qubit): error for qubit, error in self.pulse_errors.items()},
            "couplers": [[a, b, error] for (a, b), error in self.couplers.items()],
            "offered": {name: [[*on, e] for on, e in table.items()] for name, table in self.offered.items()},
            "timing": self.timing.to_json(),
            "guessed": list(self.guessed),
            "as_written": self.as_written,
        }

    @classmethod
    def from_snapshot(cls, name: str, snapshot: Mapping[str, Any]) -> Chip:
        """The inverse of `snapshot`. One of store format 1 or 2 has no times."""
        gates, times = (snapshot["pulses"], snapshot["entangler"]), snapshot.get("timing")
        offered = snapshot.get("offered", {"rzz": snapshot.get("rzz_errors", ())})
        return cls(
            name,
            *gates,
            {int(qubit): error for qubit, error in snapshot["readout_errors"].items()},
            {int(qubit): error for qubit, error in snapshot["pulse_errors"].items()},
            {(a, b): error for a, b, error in snapshot["couplers"]},
            {name: {tuple(on): error for *on, error in rows} for name, rows in offered.items()},
            Timing.from_json(times) if times else timing_of_kind(*gates),
            tuple(snapshot.get("guessed", ())),
            snapshot.get("as_written", False),
        )
