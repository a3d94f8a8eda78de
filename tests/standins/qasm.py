"""Reading Braket's OpenQASM as a device would, with the gate matrices of Braket's own SDK."""

import re
from functools import lru_cache
from math import isclose, pi, tau

from braket.circuits import gates as sdk

_GATES = {"prx": sdk.PRx, "rx": sdk.Rx, "rz": sdk.Rz, "cz": sdk.CZ, "xx": sdk.XX, "zz": sdk.ZZ}
_GATES |= {"gpi": sdk.GPi, "gpi2": sdk.GPi2, "h": sdk.H, "x": sdk.X, "cnot": sdk.CNot}
_QUBIT = r"(?:\$|q\[)(\d+)"


@lru_cache(maxsize=4096)
def matrix(name, angles):
    return _GATES[name](*angles).to_matrix()


class Reader:
    """For one device; `require(condition, message)` rejects a program."""

    def __init__(self, vendor, paradigm, require):
        self.vendor, self.require = vendor, require
        self.verbatim = "nativeGateSet" in paradigm
        self.native = {gate.lower() for gate in paradigm.get("nativeGateSet", _GATES)}
        connectivity = paradigm.get("connectivity", {"fullyConnected": True, "connectivityGraph": {}})
        self.complete = connectivity["fullyConnected"]
        graph = connectivity["connectivityGraph"]
        self.edges = {frozenset((int(a), int(b))) for a in graph for b in graph[a]}
        self.labels = set().union(*self.edges) or set(range(paradigm["qubitCount"]))
        self._known = {}

    def read(self, source):
        """Return (gates, measured qubits)."""
        lines = [line for line in source.splitlines() if not re.match(r"OPENQASM 3|(qu)?bit\[", line)]
        measured = []
        while lines and (match := re.fullmatch(rf"b\[\d+\] = measure {_QUBIT}\]?;", lines[-1])):
            measured.insert(0, int(match[1]))
            lines.pop()
        if self.verbatim:
            boxed = lines[:2] == ["#pragma braket verbatim", "box{"] and lines[-1] == "}"
            self.require(boxed and "q[" not in source, "expected one verbatim box on physical qubits")
            lines = lines[2:-1]
        for line in set(lines) - self._known.keys():
            self._known[line] = self._gate(line)
        gates = [self._known[line] for line in lines if not line.startswith("barrier ")]
        used = {qubit for *_, on in gates for qubit in on}
        self.require(measured and used >= set(measured), "a measured qubit has no gate")
        self.require(self.verbatim or used == set(range(len(used))), "qubits must be contiguous")
        return gates, measured

    def _gate(self, line):
        match = re.fullmatch(r"(\w+)(?:\((.*)\))? (.*);", line)
        self.require(match and match[1] in self.native, f"not a native gate: {line}")
        name, angles = match[1], tuple(map(float, match[2].split(","))) if match[2] else ()
        on = tuple(map(int, re.findall(_QUBIT, match[3])))
        self.require(self.labels >= set(on), f"no such qubit: {line}")
        self.require(
            len(on) == 1 or name == "barrier" or self.complete or frozenset(on) in self.edges,
            f"not coupled: {line}",
        )
        if (self.vendor, name) == ("rigetti", "rx"):
            self.require(any(isclose(abs(angles[0]), turn) for turn in (pi / 2, pi)), f"bad angle: {line}")
        if name == "prx":
            self.require(0 <= angles[0] <= pi and 0 <= angles[1] <= tau, f"bad angle: {line}")
        return name, angles, on
