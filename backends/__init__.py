"""One module per provider, behind the protocol in `backends.protocol`."""

import os
import sys


def _keep_qiskit_on_one_thread() -> None:
    """Qiskit's pool of threads does not survive a fork, and work that is handed to it then waits for ever."""
    os.environ["QISKIT_IN_PARALLEL"] = "TRUE"
    os.environ.pop("QISKIT_FORCE_THREADS", None)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_keep_qiskit_on_one_thread)
    # The fork may have come before this import.
    if "multiprocessing" in sys.modules and sys.modules["multiprocessing"].parent_process():
        _keep_qiskit_on_one_thread()
