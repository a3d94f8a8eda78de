"""A state that is supplied with `submit`, after the plan was made."""

from dataclasses import replace
from typing import Any

from jobs.rounds.cones import reduce_problem, restore_problem
from jobs.storage import codec
from jobs.storage.records import Point
from jobs.storage.reduction import reduction_of
from jobs.storage.store import Store
from runner.api import inputs
from schedules.errors import InputError
from schedules.options import PlanOptions


def supply_state(store: Store, circuit: Any, state: Any) -> str | None:
    """Give a campaign its state, inside the caller's transaction.

    Args:
        store: The campaign, which is not a sweep.
        circuit: As for `runner.plan`, or None.
        state: In place of `circuit`.

    Returns:
        In words, the reason to plan again for this state; None if the plan can stand.

    Raises:
        InputError: If the state is unreadable, does not fit the observables, or cannot be changed.
    """
    header, [point, *_] = store.campaign(), store.points()
    if header.parameter_names:
        raise InputError("this campaign is a sweep and has its circuit: plan again to change it")
    if inputs.is_list(circuit):
        raise InputError("several circuits make a sweep, which is planned as one: give them to plan or run")
    reduction = reduction_of(store, header)
    before = codec.decode_observables(store.get((reduction or header).observables))
    states = inputs.read_states([before[index] for index in range(len(before))], circuit, state, None)
    [preparation] = states.preparations
    assert preparation is not None
    blob = store.put(codec.encode_preparation(preparation))
    if blob == (reduction.preparations[0] if reduction else point.preparation):
        return None
    if reduction and reduction.terms is not None:
        raise InputError(
            "this campaign's terms are shared among the light cones of its circuit: plan again to change it"
        )
    restore_problem(store, header)
    options = header.options
    reason = _reason_to_plan_again(options, point, before.qubits, states.observables.qubits)
    if reason:
        header.observables = store.put(codec.encode_observables(states.observables))
        reference = inputs.widened(options.reference, before.qubits, states.observables.qubits)
        header.options = replace(options, reference=reference)
    header.inputs = [entry for entry in header.inputs if entry["role"] == "observable"]
    header.inputs += inputs.keep(store, "circuit", circuit) + inputs.keep(store, "state", state)
    header.warnings += states.warnings
    header.fingerprint = ""
    point.preparation, point.compiled_state = blob, None
    store.save(point)
    reduce_problem(store, header, None)
    if header.reduction:
        reason = reason or "the observables depend on only a part of the state circuit"
    store.save(header)
    return reason


def _reason_to_plan_again(options: PlanOptions, point: Point, planned_qubits: int, qubits: int) -> str | None:
    if point.preparation is not None:
        return "the state is another one"
    if qubits != planned_qubits:
        return f"the state has {qubits} qubits"
    if (options.groups, options.prior, options.reference) == ("auto", "auto", None):
        return "the plan had no prior, and the state gives one"
    return None
