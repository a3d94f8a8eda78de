"""No test may reach a real provider or a real account."""

import logging
import os

for name in [
    name
    for name in os.environ
    if name.startswith(("AWS_", "QISKIT_IBM_", "BRAKET_", "IONQ_", "QISKIT_IONQ_"))
]:
    del os.environ[name]
os.environ.update(
    AWS_EC2_METADATA_DISABLED="true",
    AWS_SHARED_CREDENTIALS_FILE=os.devnull,
    AWS_CONFIG_FILE=os.devnull,
)
# Which test is the first to compile a kernel depends on the cache, so none may see the notice.
logging.getLogger("runner.kernels").disabled = True
