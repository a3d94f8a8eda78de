"""The flags that several verbs share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from runner.readers.read_options import CHOICES as READER_CHOICES
from schedules.errors import InputError
from schedules.options import CHOICES, DEFAULT_SHOTS

Command = TypeVar("Command", bound=Callable[..., Any])


def _together(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _choice(name: str, text: str) -> Callable[[Any], Any]:
    choices = (CHOICES | READER_CHOICES)[name]
    metavar = name.upper().replace("_", "-") if len("|".join(choices)) > 40 else None
    listed = f" One of {', '.join(choices)}." if metavar else ""
    return click.option(
        f"--{name.replace('_', '-')}", type=click.Choice(choices), metavar=metavar, help=text + listed
    )


def _flag(name: str, kind: Any, metavar: str, text: str) -> Callable[[Any], Any]:
    return click.option(f"--{name}", type=kind, metavar=metavar, help=text)


def count(text: str) -> int:
    """A whole number, which may be written as 1e6 or 1_000_000."""
    if text.replace("_", "").isdecimal():
        return int(text)
    if not float(text).is_integer():
        raise ValueError(f"{text} is not a whole number")
    return int(float(text))


def _rounds(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


folder_argument = click.argument(
    "folder", metavar="[DIR]", type=click.Path(path_type=Path), default="campaign"
)
json_flag = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
result_flags = _together(
    json_flag, click.option("--csv", "as_csv", is_flag=True, help="Print the rows as CSV.")
)

reader_flags = _together(
    _choice("qubit_order", "Where qubit 0 stands in a file of dense labels."),
    _flag("key", str, "NAME", "Which dataset of an HDF5 file, or member of a zip archive."),
    _choice(
        "mapping",
        "How a molecule's integrals become qubits, jordan-wigner by default; or, for a fermionic method, how they did.",
    ),
    _choice("spin_order", "The order of a molecule's spin orbitals."),
    _choice("observable_qubits", "With a compiled circuit: physical if the observable has been laid out."),
    _flag("qubit-names", str, "A,B,...", "The names of qubits 0, 1, ..., where only one input has names."),
)

state_flags = _together(
    click.option(
        "--circuit",
        metavar="FILE",
        multiple=True,
        callback=lambda _, __, files: list(files) if len(files) > 1 else next(iter(files), None),
        help="The circuit that prepares the state. Repeated, each is a point of a sweep.",
    ),
    _flag("state", str, "ground|FILE", "For a simulator: the ground state, or amplitudes in a .npy file."),
)

backend_flags = _together(
    _flag(
        "backend", str, "NAME", "aer, stim, fake_<name>, ibm_<name>, braket_local or braket:<name or ARN>."
    ),
    _flag("max-shots", count, "N", "The most shots of one circuit, if the device does not state it."),
    _flag("max-circuits", count, "N", "The most circuits in one job, if the device does not state it."),
    _flag("dynamical-decoupling", click.Choice(["XX", "XpXm", "XY4"]), "XX|XpXm|XY4", "IBM: fill idle time."),
    click.option("--gate-twirling", is_flag=True, help="IBM: twirl the two-qubit gates."),
    _flag("s3-bucket", str, "NAME", "Braket: the bucket for results."),
    _flag("reservation", str, "ARN|none", "Braket: run in this reservation, or leave it."),
)

plan_flags = _together(
    click.argument("observables", metavar="OBSERVABLE...", type=Path, nargs=-1, required=True),
    state_flags,
    _flag(
        "parameters",
        str,
        "FILE",
        "Values of the circuit's free parameters, a row for each point; or labels for several circuits.",
    ),
    _flag("shots", count, "N", f"The budget for each point; {DEFAULT_SHOTS:,} by default."),
    _flag("precision", float, "EPS", "Instead of --shots: the half-width of the confidence interval."),
    _flag("confidence", float, "LEVEL", "Of the interval; 0.95 by default."),
    _flag("seed", int, "S", "Reproduces the plan, and the shots of a simulator."),
    click.option(
        "--out", metavar="DIR", default="campaign", help="The campaign's folder; ./campaign by default."
    ),
    backend_flags,
    _choice("target", "The value on the state that the device makes, the default, or without its noise."),
    _flag(
        "symmetry",
        str,
        "STRINGS",
        "For --target ideal: parities that the state conserves, as 'Z0 Z1, -Z2 Z3'.",
    ),
    click.option(
        "--controls/--no-controls",
        default=True,
        help="For --target ideal: run a circuit of known value too; the default.",
    ),
    _choice("groups", "The planning method."),
    _choice("commutation", "Groups commute qubit-wise or fully."),
    _choice("extend", "How groups take in more terms."),
    _choice("allocation", "How shots are shared among settings."),
    _choice("estimator", "Whether settings are fixed, the default, or drawn at random."),
    _choice("prior", "What the plan assumes of the state; by default the best available."),
    _flag("reference", str, "BITS", "A basis state near the prepared one, qubit 0 first."),
    _choice("effort", "Trades planning time for shots; normal by default."),
    _flag("coupling", str, "GRAPH", "all (the default), line, ring or grid:RxC. A device brings its own."),
    _flag("max-settings", int, "N", "The most settings in the schedule."),
    _flag("max-two-qubit-gates", int, "N", "The most two-qubit gates in a measurement circuit."),
    _choice("mitigation", "What is calibrated and corrected; by default whatever pays on a noisy device."),
    _flag("truncate", float, "BIAS", "Drop the smallest terms, up to this much bias."),
    _flag("rounds", _rounds, "N|minimal", "ShadowGrouping's number of rounds."),
    _choice("pricing", "How column generation finds a group."),
    _flag("time-limit", float, "SECONDS", "For the exponential methods; 60 by default."),
    reader_flags,
)

paying_flags = _together(
    click.option("--dry-run", is_flag=True, help="Show the jobs, shots, time and price, and send nothing."),
    _flag("max-cost", float, "USD", "Cap the whole campaign, retries and later rounds included."),
    click.option("--yes", "-y", is_flag=True, help="Send paid work without asking."),
    _flag("price-per-job", float, "USD", "Override the device's price."),
    _flag("price-per-shot", float, "USD", "Override the device's price."),
    _flag("price-per-second", float, "USD", "Override the device's price."),
)
sending_flags = _together(
    click.option("--adaptive", is_flag=True, help="Run a pilot, plan again from its counts, and go on."),
    paying_flags,
)


def check_format(as_json: bool, as_csv: bool) -> None:
    """Raises `InputError` if both are asked for."""
    if as_json and as_csv:
        raise InputError("give --json or --csv, not both")


def take_prices(flags: dict[str, Any]) -> dict[str, float]:
    """Remove the price flags from `flags`, and return those that were given as the API wants them."""
    prices = {
        name.removeprefix("price_"): flags.pop(name) for name in list(flags) if name.startswith("price_")
    }
    return {name: price for name, price in prices.items() if price is not None}
