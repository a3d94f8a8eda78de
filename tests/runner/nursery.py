"""The process that crash trials fork their runners from. Importing it loads the SDKs and the kernels once."""

import itertools
import os
import signal
import sys
from dataclasses import replace

import numpy as np
from qiskit.quantum_info import SparsePauliOp

import backends.braket.cloud
import backends.ibm.cloud
import jobs.execution.loop
import runner
from jobs.storage.store import Store
from runner.cli import main
from tests.runner.crashes import optimise

runner.estimate(
    SparsePauliOp(["XX", "YY", "ZI"]), state=np.array([0.6, 0, 0, 0.8]), adaptive=True, prior="none"
)


def command(arguments, environment, output, fatal_statement, circuits):
    """Run a command, and die by SIGKILL just before the store's statement of that number, if it gets so far."""
    os.environ.update(environment)
    sys.stdout = sys.stderr = output.open("a", buffering=1)
    # Several small jobs and short waits, so that a trial takes seconds.
    backends.ibm.cloud.LIMITS = replace(
        backends.ibm.cloud.LIMITS, max_circuits=circuits, jobs_per_minute=None
    )
    jobs.execution.loop.FIRST_WAIT, jobs.execution.loop.LONGEST_WAIT = 0.02, 0.2
    statements, run = itertools.count(), Store._run

    def run_or_die(*given):
        if next(statements) == fatal_statement:
            os.kill(os.getpid(), signal.SIGKILL)
        return run(*given)

    Store._run = run_or_die
    if arguments[0] == "optimise":
        optimise(*arguments[1:])
    else:
        main(arguments)
