"""`runner backends`."""

import json
from dataclasses import asdict

import click

from backends.registry import list_devices
from runner.commands.flags import json_flag
from runner.terminal import say, table
from runner.wording.quotes import describe_prices


@click.command("backends")
@json_flag
def command(as_json: bool) -> None:
    """List the simulators, and the devices that your accounts can reach, with their status and queues."""
    devices, notes = list_devices()
    if as_json:
        keys = ("name", "qubits", "local", "status", "queue")
        listed = [
            {key: getattr(device, key) for key in keys} | {"prices": asdict(device.prices)}
            for device in devices
        ]
        click.echo(json.dumps({"backends": listed, "notes": notes}))
    else:
        rows = [
            (device.name, device.qubits, device.status, device.queue, describe_prices(device))
            for device in devices
        ]
        click.echo(table(("backend", "qubits", "status", "queue", "price"), rows))
    for note in notes:
        say(note)
