"""The `runner` command. Each verb is imported only when it is used."""

import logging
import os
import sys
from importlib import import_module
from typing import Any

import click

from runner.terminal import MessageHandler, say
from schedules.errors import InputError, RunnerError

VERBS = {
    "plan": "Find the schedule with the fewest shots, and start a campaign.",
    "submit": "Send a campaign's jobs to a backend.",
    "collect": "Gather the counts, and print the estimate.",
    "run": "Plan, submit and collect in one go.",
    "status": "Show a campaign's plan, jobs and usage.",
    "cancel": "Stop the jobs that are pending.",
    "export": "Print the schedule, the raw counts or each term's value.",
    "report": "Write a campaign up as one HTML page.",
    "compare": "Put planning methods side by side.",
    "check": "Try a device on circuits with known answers.",
    "backends": "List the devices, with their status and queues.",
}
FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


class _Verbs(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(VERBS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"runner.commands.{cmd_name}").command if cmd_name in VERBS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(VERBS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        logger, handler = logging.getLogger("runner"), MessageHandler()
        before = logger.level, logger.propagate
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
        logger.propagate = False
        try:
            try:
                return super().invoke(ctx)
            finally:
                sys.stdout.flush()
        except RunnerError as error:
            say(f"Error: {error}")
            ctx.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
        except (KeyboardInterrupt, click.Abort):
            say("\nInterrupted. Repeat the command to go on, or stop with `runner cancel`.")
            ctx.exit(INTERRUPTED)
        except MemoryError:
            say("Error: out of memory.")
            ctx.exit(FAILED)
        except OSError as error:
            if not isinstance(error, BrokenPipeError):
                say(f"Error: {error}")
            _drop_unwritable_output()
            ctx.exit(FAILED)
        finally:
            logger.removeHandler(handler)
            logger.setLevel(before[0])
            logger.propagate = before[1]


def _drop_unwritable_output() -> None:
    """Else Python tries once more as it exits, and prints a traceback."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@click.group(cls=_Verbs, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="pauli-runner", prog_name="pauli-runner")
def main() -> None:
    """Estimate a sum of Pauli strings on a quantum computer, with few shots and an honest error bar.

    \b
    runner run hamiltonian.txt --circuit state.qasm --precision 0.0016

    Exit codes: 0 done, 1 failed, 2 bad usage or input, 3 jobs still pending.
    """
