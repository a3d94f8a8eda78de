"""IBM Quantum's devices, and their snapshots."""
