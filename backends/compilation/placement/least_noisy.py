"""Each version of the state circuit is routed and lowered, and the least noisy result wins."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf

from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError

from backends.circuits.gates import OBSERVED, Gate, read_gates
from backends.circuits.light_cone import is_clifford
from backends.circuits.wires import final_positions
from backends.compilation.chip import Chip
from backends.compilation.operations import matrix, wires_of
from backends.compilation.placement.best_route import Search
from backends.compilation.placement.embedding import embed
from backends.compilation.placement.lowering import lower
from backends.compilation.placement.merging import cz_count, merged
from backends.compilation.placement.optimizers import OPTIMIZERS
from backends.compilation.placement.ordering import Ordering
from backends.compilation.placement.precompiled import Placed, as_compiled
from backends.compilation.placement.regions import measurement_cost
from backends.compilation.placement.routing import Interactions, Route
from backends.compilation.placement.timed import is_timed, place_timed
from schedules.errors import InputError

_SHAPES_KEPT = 32
# A gate across a dead coupler: five swaps there and five back, midway between a square and a heavy-hex lattice.
_DETOUR_CZS = 30


@dataclass(frozen=True)
class _Recipe:
    """What won for a circuit: one of `OPTIMIZERS` or None, the gates that this left, and their route."""

    optimizer: int | None
    interactions: Interactions
    route: Route


# The points of a sweep and the steps of a loop differ only in their angles, so one search serves them all.
_recipes: OrderedDict[tuple[object, ...], _Recipe] = OrderedDict()


def place(
    circuit: QuantumCircuit, chip: Chip, seed: int, like: Placed | None = None, *, any_angle: bool = False
) -> Placed:
    """Compile a state circuit. One that was compiled for this chip stays as it is, and barriers and delays hold.

    Args:
        circuit: It acts on |0...0>, and has no measurements or free parameters.
        chip: The device.
        seed: For the search for a route.
        like: An earlier result on this chip. The qubits end where its qubits do, if they can.
        any_angle: Allow the chip's RZZ of any angle, which cannot be twirled or folded as a Clifford can.

    Returns:
        Native gates that prepare the same state, none of them on a dead coupler.

    Raises:
        InputError: If the chip has too few qubits, or too few that are connected.
    """
    qubits = len(final_positions(circuit))
    try:
        if kept := as_compiled(circuit, chip, any_angle=any_angle):
            return kept
        gates, wires = read_gates(circuit)
    except QiskitError as error:
        raise InputError(f"cannot compile the state circuit for {chip.name}: {error.message}") from error
    if wires > len(chip.neighbours):
        raise InputError(
            f"the state circuit needs {wires} qubits, but {chip.name} has {len(chip.neighbours)}"
        )
    placement = _Placement(
        gates, wires, qubits, circuit.metadata.get(OBSERVED, range(qubits)), chip, seed, any_angle
    )
    if like and (len(like.positions) != qubits or not set(like.positions) <= chip.neighbours.keys()):
        like = None
    if is_timed(circuit, chip):
        placed = place_timed(circuit, chip, seed, like, any_angle=any_angle)
    else:
        placed = placement.repeated(like) or (like and placement.searched(like)) or placement.searched(None)
    if placed is None:
        raise InputError(
            f"{chip.name} has too few connected working qubits for the state circuit: its gates join "
            f"{len(placement.given.interactions.wires)} qubits, and working couplers join {len(chip.components[0])}"
        )
    return placed


def detour_factor(gates: Sequence[Gate], wires: int, chip: Chip) -> float:
    """About by what factor dead couplers raise the error of a circuit that has the shape of the chip.

    It is 1 for a circuit that finds room between them, and for one that needs swaps in any case.
    """
    given, qubits = Ordering(merged(gates, in_final_order=False), wires).interactions, list(chip.neighbours)
    if not given.pairs or embed(given, chip, qubits, (), first=True):
        return 1.0
    if not (start := embed(given, chip, qubits, (), dead_too=True)):
        return 1.0
    stranded = sum(start[b] not in chip.neighbours[start[a]] for a, b in given.pairs)
    return 1 + _DETOUR_CZS * stranded / sum(czs for czs, _ in given.czs)


class _Placement:
    def __init__(
        self,
        gates: list[Gate],
        wires: int,
        qubits: int,
        observed: Sequence[int],
        chip: Chip,
        seed: int,
        any_angle: bool,
    ) -> None:
        self._gates, self._wires, self._qubits, self._observed = gates, wires, qubits, tuple(observed)
        self._chip, self._seed, self._any_angle = chip, seed, any_angle
        self._merged = merged(gates, in_final_order=False)
        self.given = Ordering(self._merged, wires)
        self._shape = (chip.fingerprint, self.given.interactions, self._observed, any_angle)

    def repeated(self, like: Placed | None) -> Placed | None:
        """By the recipe of an earlier circuit of this shape that ended as `like` does."""
        recipe = like and _recipes.get((*self._shape, like.positions))
        if not recipe:
            return None
        ordering = self.given
        if recipe.optimizer is not None:
            shorter = OPTIMIZERS[recipe.optimizer](self._gates, self._wires)
            ordering = Ordering(merged(shorter, in_final_order=False), self._wires)
        return self._lowered(ordering, recipe.route) if ordering.interactions == recipe.interactions else None

    def searched(self, like: Placed | None) -> Placed | None:
        found, least = [], inf
        chip = replace(self._chip, wait=_mean_wait(self.given.interactions, self._chip))
        for optimizer, ordering in self._versions():
            search = Search(ordering.interactions, chip, self._observed, self._seed)
            if route := self._ending_like(search, like) if like else search.anywhere(least):
                least = min(least, search.cost(route))
                recipe = _Recipe(optimizer, ordering.interactions, route)
                found.append((self._lowered(ordering, route), recipe))
        # Stim can rehearse a Clifford circuit only while each of its gates is one.
        if len(found) > 1 and _all_clifford(found[0][0]):
            found = [(placed, recipe) for placed, recipe in found if _all_clifford(placed)]
        if not found:
            return None
        placed, recipe = min(found, key=lambda pair: self._cost(pair[0]))
        _recipes[*self._shape, placed.positions] = recipe
        if len(_recipes) > _SHAPES_KEPT:
            _recipes.popitem(last=False)
        return placed

    def _versions(self) -> list[tuple[int | None, Ordering]]:
        """The circuit as given, and as each optimiser leaves it if that has fewer CZs."""
        versions: list[tuple[int | None, Ordering]] = [(None, self.given)]
        given = cz_count(merged(self._merged, in_final_order=True))
        # No circuit joins n qubits with fewer than n - 1 gates.
        reducible = given >= len(self.given.interactions.wires) > 2
        for index, optimize in enumerate(OPTIMIZERS if reducible else ()):
            if (optimized := optimize(self._gates, self._wires)) is self._gates:
                continue
            shorter = merged(optimized, in_final_order=False)
            if cz_count(merged(shorter, in_final_order=True)) < given:
                versions.append((index, Ordering(shorter, self._wires)))
        return versions

    def _ending_like(self, search: Search, like: Placed) -> Route | None:
        others = sorted(wires_of(like.ops).intersection(self._chip.neighbours).difference(like.positions))
        region = [*like.positions, *others]
        return search.ending_on(region[: self._wires], region) if self._wires <= len(region) else None

    def _lowered(self, ordering: Ordering, route: Route) -> Placed:
        ops = lower(merged(ordering.along(route), in_final_order=True), self._chip, any_angle=self._any_angle)
        return Placed(ops, tuple(route.end[wire] for wire in range(self._qubits)))

    def _cost(self, placed: Placed) -> float:
        read = [placed.positions[qubit] for qubit in self._observed]
        idling = 2 / 3 * self._chip.timing.idle_faults(placed.ops, read)
        return self._chip.cost(placed.ops) + idling + measurement_cost(self._chip, read)


def _mean_wait(gates: Interactions, chip: Chip) -> float:
    """The seconds for which a qubit waits between its first gate and the end, on average and before routing."""
    remaining, busy = dict.fromkeys(gates.wires, 0), 0
    for (a, b), (czs, _) in zip(gates.pairs[::-1], gates.czs[::-1], strict=True):
        remaining[a] = remaining[b] = max(remaining[a], remaining[b]) + czs
        busy += 2 * czs
    layer = chip.timing.typical["gate"] + 2 * chip.timing.typical["pulse"]
    return layer * (sum(remaining.values()) - busy) / max(len(remaining), 1) * chip.noisy


def _all_clifford(placed: Placed) -> bool:
    return all(is_clifford(matrix(*gate)) for gate in {(op.name, op.angles) for op in placed.ops})
