"""The gates that a QNode stands for, once its transforms have been applied.

A transform may change the measurements and their results along with the gates, and only the gates are taken. So
the transforms are also tried on X, Y and Z of every wire, which shows what they would do to any observable.
"""

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml

from runner.readers.read_error import ReadError, parsing

# The modules of the transforms that only choose how a value is measured, which is the planner's work.
_MEASURING = ("split_non_commuting", "split_to_single_terms", "diagonalize_measurements", "qcut", "mitigate")
_ADVICE = "Give the QNode without it, or a tape with the observable on that tape's wires"
_MOVED = "the QNode's transforms move wires; the observable is taken on the wires that its function names"
_UNMITIGATED = "the QNode's mitigate_with_zne is left out; --target ideal (target= in Python) takes its place"


def tape_of(node: Any) -> tuple[Any, list[str]]:
    """A tape on which an observable has the value that the QNode would return for it, and any warnings."""
    try:
        inspect.signature(node.func).bind()
    except TypeError:
        raise ReadError(
            "the QNode takes arguments; give qnode.update(func=lambda: qnode.func(*arguments)) instead"
        ) from None
    if hasattr(node.device, "original_device"):
        raise ReadError(
            "the QNode's device has a transform, which no backend would apply; apply it to the QNode"
        )
    with parsing("as a QNode"), qml.QueuingManager.stop_recording():
        tape, warnings = qml.workflow.construct_tape(node, level=0)(), []
        pipeline = node.compile_pipeline if hasattr(node, "compile_pipeline") else node.transform_program
        while pipeline and (modules := set(_function(pipeline[-1]).__module__.split("."))) & set(_MEASURING):
            warnings += [_UNMITIGATED] * ("mitigate" in modules)
            pipeline = pipeline[:-1]
        if not pipeline:
            return tape, warnings
        names = [_function(transform).__name__.strip("_") for transform in pipeline]
        transformed, ends = _transformed(tape, pipeline, ", ".join(names))
        moved = {start: end for start, end in ends.items() if start != end}
        if not moved:
            return transformed, warnings
        if not any("map_wires" in name for name in names):
            # All wires start in |0>, so each can run from the start under the name of what it ends up holding.
            back = {end: start for start, end in moved.items()}
            back.update(
                zip([w for w in moved if w not in back], [w for w in back if w not in moved], strict=True)
            )
            return qml.tape.QuantumScript(
                [operation.map_wires(back) for operation in transformed.operations], tape.measurements
            ), [*warnings, _MOVED]
        if set(moved) & {*moved.values(), *(node.device.wires or ())} or not all(
            isinstance(end, str) for end in moved.values()
        ):
            raise ReadError(
                f"the observable could be on the QNode's wires before map_wires or after it. {_ADVICE}"
            )
        return transformed, warnings


def _transformed(tape: Any, pipeline: Any, names: str) -> tuple[Any, dict[Any, Any]]:
    """The one tape that `pipeline` makes, and the wire on which it measures what was on each of `tape`'s."""
    refusal = ReadError(
        f"the QNode's transforms ({names}) make several circuits, or change what is measured or its result, so "
        f"no one circuit has the QNode's value. {_ADVICE}"
    )
    probes = [qml.expval(pauli(wire)) for wire in tape.wires for pauli in (qml.X, qml.Y, qml.Z)]
    try:
        [own], _ = pipeline((tape,))
        [probed], finish = pipeline((tape.copy(measurements=probes),))
        ends = {
            wire: probe.wires[0] for wire, probe in zip(tape.wires, probed.measurements[::3], strict=True)
        }
        means = np.linspace(-0.9, 0.8, len(probes))
        kept = np.array_equal(finish((tuple(means),)), [means])
    except Exception as error:
        raise refusal from error
    # A deferred measurement gets a wire of its own only if its wire is used again, as the probes do.
    deferred = "defer_measurements" in names
    # A transform may spell out the wires of a measurement that names none, such as the state.
    named = [measurement.map_wires(ends) for measurement in tape.measurements if measurement.wires]
    if not (
        kept
        and (deferred or _equal(own.operations, probed.operations))
        and _equal([probe.map_wires(ends) for probe in probes], probed.measurements)
        and (len(named) < len(tape.measurements) or _equal(named, own.measurements))
    ):
        raise refusal
    return probed if deferred else own, ends


def _function(transform: Any) -> Any:
    return getattr(transform, "tape_transform", None) or transform.transform


def _equal(first: Sequence[Any], second: Sequence[Any]) -> bool:
    return len(first) == len(second) and all(map(qml.equal, first, second))
