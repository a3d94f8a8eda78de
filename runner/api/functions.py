"""`plan` makes a campaign, and `estimate` sees one through."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Unpack

from backends.circuits.preparation import Preparation
from jobs.billing.money import Quote, check_amounts
from jobs.link import Link, remember_device
from jobs.results.rows import Result
from jobs.rounds.first import plan_campaign, start_from
from jobs.rounds.sizing import check_plan
from jobs.storage import codec
from jobs.storage.folder import check_vacant, install, occupant
from jobs.storage.log import logger
from jobs.storage.store import Store
from jobs.storage.versions import versions
from runner.api import inputs
from runner.api.campaign import Campaign
from runner.api.keywords import BackendKeywords, PlanKeywords, check_known, given
from runner.api.ordering import warn
from runner.terminal import shown
from schedules.errors import InputError, RunnerError
from schedules.progress import Progress


def plan(
    observable: Any,
    circuit: Any = None,
    *,
    state: Any = None,
    parameters: Any = None,
    backend: Any = None,
    out: str | os.PathLike[str] | None = None,
    start: Campaign | None = None,
    progress: Progress | None = None,
    **options: Unpack[PlanKeywords],
) -> Campaign:
    """Find the schedule with the fewest shots, and keep it as a campaign. Nothing is sent.

    Args:
        observable: A path, an operator of Qiskit, OpenFermion, Cirq, PennyLane or TKET, or a map such as
            {"Z0 X1": 0.5}. A list of observables, or a map from names to them, shares shots.
        circuit: Prepares the state from |0...0>: a path or a circuit object. A list of circuits is a sweep.
            Without one the plan can be inspected and exported, and `Campaign.submit` can supply it.
        state: In place of `circuit`, on a simulator: "ground", or amplitudes with qubit 0 as the lowest bit.
        parameters: Values of the circuit's free parameters, a row for each point of a sweep; or their path.
            A name that no circuit of a list has, as in {"time": [0, 0.1]}, labels the circuits.
        backend: A name such as "aer", "fake_fez", "ibm_fez" or "braket:Garnet", or a Qiskit backend object.
            The state circuit is compiled for it, and the plan fits its couplers, errors and prices.
        out: The campaign's folder. By default it is kept in memory.
        start: An earlier campaign, usually for the same observables and a nearby state. The default planner
            begins from the settings of its last round and searches on only briefly, provided that the qubits
            are as many and coupled alike; the named methods ignore them. On the same device the state circuit
            ends on the same qubits where it can. Weights and shots are always fitted anew.
        progress: Called with (stage, done, total). By default long work shows on standard error.
        **options: Any of the keywords below, each the command-line flag of that name.

    Keyword Args:
        shots: The budget for each point, calibration included; 10,000 by default.
        precision: In place of `shots`: the half-width of the confidence interval, in the observable's units.
        confidence: Of that interval; 0.95 by default.
        seed: Reproduces the plan, the twirls and the shots of a simulator.
        target: "prepared", the default, for the value on the state that the device makes; or "ideal" for the
            value without the state circuit's noise, by extrapolation. They are the same without noise.
        symmetry: For target="ideal": parities that the state conserves, as "Z0 Z1, -Z2 Z3".
        controls: For target="ideal": False leaves out the circuit of known value that otherwise runs beside it.
        mitigation: What is calibrated: "auto" (whatever pays on a noisy device), "none", "readout" or "full".
        prior: What the plan assumes of the state: "auto" (the best available), "none", "reference" or
            "circuit". A wrong prior costs shots, and adds no bias.
        reference: A basis state near the prepared one, such as "1100", qubit 0 first.
        effort: "low", "normal" or "high"; trades planning time for shots.
        coupling: Without a device: "all" (the default), "line", "ring" or "grid:RxC".
        max_settings: The most settings in the schedule.
        max_two_qubit_gates: The most two-qubit gates in a measurement circuit.
        truncate: Drop the smallest terms, up to this much bias in the observable's units.
        groups: "auto" for the default planner, or a named method such as "ldf" or "sorted-insertion".
        commutation: Whether groups commute qubit-wise, "qwc", or fully, "fc".
        extend: For a named method, how groups take in more terms: "none", "maximalize" or "cliffordize".
        allocation: For a named method: "uniform", "l1", "l2", "optimal" or "known-variance".
        estimator: For a named method: fixed settings, "deterministic", or drawn ones, "horvitz-thompson".
        rounds: ShadowGrouping's number of rounds, or "minimal".
        pricing: How column generation finds a group: "exact" or "greedy".
        time_limit: Seconds for the exponential methods; 60 by default.
        qubit_order: Where qubit 0 stands in a file of dense labels.
        key: Which dataset of an HDF5 file, or member of a zip archive.
        mapping: How a molecule's integrals become qubits; "jordan-wigner" by default.
        spin_order: The order of a molecule's spin orbitals.
        observable_qubits: With a compiled circuit: "physical" if the observable has been laid out.
        qubit_names: The names of qubits 0, 1, ..., where only one input has names.
        max_shots: The most shots of one circuit, on a device that does not state its limit.
        max_circuits: The most circuits in one job, likewise.
        dynamical_decoupling: For IBM: fill idle time with "XX", "XpXm" or "XY4".
        gate_twirling: For IBM: have its Sampler twirl the two-qubit gates.
        s3_bucket: For Braket: the bucket for results.
        reservation: For Braket: the ARN of a reservation to run in.

    Returns:
        The campaign. Its `status` has the predicted errors, and the state circuit's size and fidelity.

    Raises:
        InputError: If an input is unreadable or ambiguous, an option is out of range, the state does not fit
            the device, or `out` holds a campaign that has jobs.
        RunnerError: If the provider cannot describe the device.
        TypeError: For an unknown keyword.

    Example:
        >>> import runner
        >>> campaign = runner.plan("examples/h2.txt", "examples/h2.qasm", shots=5000, seed=1)
        >>> status = campaign.status()
        >>> status["planned_shots"], status["state_qubits"], round(status["predicted_value"], 4)
        (5000, 4, -1.1373)
    """
    sources = inputs.Sources(observable, circuit=circuit, state=state, parameters=parameters)
    return open_or_plan(sources, options, backend=backend, out=out, start=start, progress=progress)


def estimate(
    observable: Any,
    circuit: Any = None,
    *,
    state: Any = None,
    parameters: Any = None,
    backend: Any = "aer",
    out: str | os.PathLike[str] | None = None,
    adaptive: bool = False,
    max_cost: float | None = None,
    confirm: bool | Callable[[Quote], bool] = False,
    prices: Mapping[str, float] | None = None,
    progress: Progress | None = None,
    **options: Unpack[PlanKeywords],
) -> Result:
    """Plan, submit and wait for the expectation value of an observable, with its error bar.

    Called again with the same arguments and `out`, it takes up the campaign that is there, and pays for no
    shot twice.

    Args:
        observable: A path, an operator of Qiskit, OpenFermion, Cirq, PennyLane or TKET, or a map such as
            {"Z0 X1": 0.5}. A list of observables, or a map from names to them, shares shots.
        circuit: Prepares the state from |0...0>: a path or a circuit object. A list of circuits is a sweep.
        state: In place of `circuit`, on a simulator: "ground", or amplitudes with qubit 0 as the lowest bit.
        parameters: Values of the circuit's free parameters, a row for each point of a sweep; or their path.
            A name that no circuit of a list has, as in {"time": [0, 0.1]}, labels the circuits.
        backend: A name such as "aer", "fake_fez", "ibm_fez" or "braket:Garnet", or a Qiskit backend object.
        out: The campaign's folder. By default it is kept in memory on a free local backend, and in
            `./campaigns` on any other.
        adaptive: Run a pilot, plan again from its counts, and go on in rounds. With `precision`, `shots` is
            then the most that a point may take.
        max_cost: In US dollars. Caps the whole campaign, retries and later rounds included.
        confirm: Needed for paid work: True, or a function that is shown the `Quote` and returns whether to go on.
        prices: In US dollars, in place of the device's: any of `per_job`, `per_shot` and `per_second`.
        progress: Called with (stage, done, total). By default long work shows on standard error.
        **options: The keywords below, and these, which `help(runner.plan)` describes. For noise: `symmetry`,
            `controls`, `mitigation`. For the plan: `prior`, `reference`, `effort`, `coupling`, `max_settings`,
            `max_two_qubit_gates`, `truncate`. For a named method: `groups`, `commutation`, `extend`,
            `allocation`, `estimator`, `rounds`, `pricing`, `time_limit`. For reading: `qubit_order`, `key`,
            `mapping`, `spin_order`, `observable_qubits`, `qubit_names`. For the provider: `max_shots`,
            `max_circuits`, `dynamical_decoupling`, `gate_twirling`, `s3_bucket`, `reservation`.

    Keyword Args:
        shots: The budget for each point, calibration included; 10,000 by default.
        precision: In place of `shots`: the half-width of the confidence interval, in the observable's units.
        confidence: Of that interval; 0.95 by default.
        seed: Reproduces the plan, the twirls and the shots of a simulator.
        target: "prepared", the default, for the value on the state that the device makes; or "ideal" for the
            value without the state circuit's noise, by extrapolation. They are the same without noise.

    Returns:
        `value`, `std_error` and `confidence_interval`; with several observables or points, `values` and `rows`.
        Its `warnings` say whatever qualifies them.

    Raises:
        InputError: If an input or option is wrong, there is no state, consent is lacking, or the work would
            exceed `max_cost`. Nothing has then been sent.
        RunnerError: If the provider refuses the work, or it ends without an estimate.
        TypeError: For an unknown keyword.

    Example:
        >>> import runner
        >>> result = runner.estimate("examples/h2.txt", "examples/h2.qasm", precision=0.002, seed=1)
        >>> round(result.value, 2)
        -1.14
    """
    check_amounts(max_cost, prices or {})
    ceiling = options.pop("shots", None) if adaptive and options.get("precision") else None
    sources = inputs.Sources(observable, circuit=circuit, state=state, parameters=parameters)
    campaign = open_or_plan(sources, options, backend=backend, out=out, progress=progress, will_run=True)
    campaign.submit(
        backend,
        shots=ceiling,
        adaptive=adaptive,
        max_cost=max_cost,
        confirm=confirm,
        prices=prices,
        progress=progress,
        **given(options, BackendKeywords),
    )
    result = campaign.collect(wait=True, progress=progress)
    if any(row.value is None for row in result.rows):
        where = f" The campaign is in {campaign.folder}." if campaign.folder else ""
        raise RunnerError(f"there is no estimate: {'; '.join(result.missing)}.{where}")
    return result


def open_or_plan(
    sources: inputs.Sources,
    options: Mapping[str, Any],
    *,
    backend: Any,
    out: str | os.PathLike[str] | None,
    progress: Progress | None,
    start: Campaign | None = None,
    will_run: bool = False,
) -> Campaign:
    """`plan`, with its arguments, for `estimate` and the commands.

    A caller that `will_run` the campaign must give a state, and may take up a campaign that has jobs.
    """
    check_known(options, PlanKeywords)
    backend_options = given(options, BackendKeywords)
    if backend is None and backend_options:
        raise InputError(f"--{min(backend_options).replace('_', '-')} needs a --backend")
    folder = None if out is None else Path(out).expanduser()
    existing = occupant(folder) if folder else None
    if folder and not will_run:
        check_vacant(folder, existing)
    store, header = inputs.read_problem(sources, options)
    observables = codec.decode_observables(store.get(header.observables))
    stateless = sources.circuit is None and sources.state is None and len(observables.strings) > 0
    if will_run and stateless:
        raise InputError("there is no state to measure: give --circuit or --state")
    link = None if backend is None else Link(backend, backend_options)
    if folder and existing:
        before = existing.campaign()
        unbound = link is None and start is None and before.backend is None and before.versions == versions()
        same = before.fingerprint == header.fingerprint and _labelled_alike(existing, store)
        if same and (unbound or (will_run and existing.jobs())):
            logger.info("The campaign in %s has these inputs and options already.", folder)
            return Campaign(existing, link)
        check_vacant(folder, existing)
    if link is not None:
        link = _reused(link, start._link if start else None)
        remember_device(store, header, link, link.describe())
    earlier = start_from(start._store) if start else None
    same_device = link and start and start._store.campaign().backend == header.backend
    like = earlier.state if earlier and same_device else None
    blank = _blank(observables.qubits) if link and stateless else None
    with shown(progress) as showing:
        plan_campaign(store, header, link, showing, start=earlier, like=like, blank=blank)
    if link is not None:
        check_plan(store, header, link)
    store.save(header)
    campaign = Campaign(install(store, folder) if folder else store, link)
    warn(campaign._store, campaign._warned)
    return campaign


def _reused(link: Link, earlier: Link | None) -> Link:
    """The `earlier` one, whose backend is open already, if it leads to the same with the same options."""
    same = earlier is not None and (earlier.source is link.source or earlier.source == link.source)
    return earlier if earlier and same and earlier.options == link.options else link


def _labelled_alike(first: Store, second: Store) -> bool:
    """A fingerprint has the states, but not the labels of a list of circuits."""
    return all(a.parameters == b.parameters for a, b in zip(first.points(), second.points(), strict=False))


def _blank(qubits: int) -> Preparation:
    """Placing |0...0> on a device shows the planner its graph and errors before there is a circuit."""
    from qiskit import QuantumCircuit

    return Preparation.from_circuit(QuantumCircuit(qubits))
