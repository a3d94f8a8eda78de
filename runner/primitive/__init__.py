"""`runner.Estimator`, the Qiskit primitive."""
