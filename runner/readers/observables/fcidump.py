"""FCIDUMP: a molecule's integrals over real spatial orbitals."""

import re
from dataclasses import replace

import numpy as np

from runner.readers import limits
from runner.readers.decoding.numbers import numbers
from runner.readers.decoding.text import numbered_lines
from runner.readers.observables.fermions import Molecule, map_molecule
from runner.readers.observables.terms import LoadedObservable
from runner.readers.read_error import ReadError, line_at, quote
from runner.readers.read_options import ReadOptions
from schedules.pauli.bits import Floats

HEADER = re.compile(r"^[ \t]*[&$]FCI\b", re.IGNORECASE | re.MULTILINE)
_HEADER_END = re.compile(r"/|[&$]END\b", re.IGNORECASE)
_SYMMETRIES = [(0, 1, 2, 3), (1, 0, 2, 3), (0, 1, 3, 2), (1, 0, 3, 2)]
_SYMMETRIES += [(k, m, i, j) for i, j, k, m in _SYMMETRIES]
_NO_CONSTANT = "it has no line with indices 0 0 0 0, so the constant is 0: check that it was not cut short"


def read_fcidump(text: str, options: ReadOptions) -> LoadedObservable:
    """The molecule's Hamiltonian, on the qubits that `options.mapping` and `options.spin_order` give."""
    start = HEADER.search(text)
    end = start and _HEADER_END.search(text, start.end())
    if not start or not end:
        raise ReadError("the FCIDUMP header is not closed by '/' or '&END'")
    orbitals, electrons = _header(text[start.end() : end.start()], line_at(text, start.start()))
    constant, one, two = _integrals("\n" * (line_at(text, end.end()) - 1) + text[end.end() :], orbitals)
    loaded = map_molecule(Molecule(constant or 0.0, one, two, electrons), options)
    return replace(loaded, warnings=(_NO_CONSTANT,) if constant is None else ())


def _header(header: str, line: int) -> tuple[int, tuple[int, int]]:
    """The number of orbitals, and of electrons of each spin."""
    fields = dict(re.findall(r"\b([A-Z]\w*)\s*=\s*([^\s,]*)", header.upper()))
    if fields.get("IUHF", "0") != "0" or "T" in fields.get("UHF", "") + fields.get("TREL", ""):
        raise ReadError("unrestricted and relativistic integrals are not read; write restricted ones", line)
    fields.setdefault("MS2", "0")
    for name in ("NORB", "NELEC", "MS2"):
        if not re.fullmatch(r"-?[0-9]{1,9}", fields.get(name, "")):
            raise ReadError(f"the FCIDUMP header needs a whole number as {name}", line)
    orbitals, electrons, spin = (int(fields[name]) for name in ("NORB", "NELEC", "MS2"))
    limits.check(orbitals, limits.ORBITALS, "orbitals", line)
    up, down = (electrons + spin) // 2, (electrons - spin) // 2
    if up + down != electrons or not (0 <= up <= orbitals and 0 <= down <= orbitals and orbitals):
        raise ReadError(f"NELEC={electrons} with MS2={spin} does not fit NORB={orbitals}", line)
    return orbitals, (up, down)


def _integrals(text: str, orbitals: int) -> tuple[float | None, Floats, Floats]:
    """The constant, h[p, q] and (pq|rs) in chemists' order. A file lists some of each symmetric set."""
    rows = [(at, line.split()) for at, line in numbered_lines(text)]
    values = numbers([cells[0] for _, cells in rows], lambda row: rows[row][0], "integral")
    table = np.full((orbitals + 1,) * 4, np.nan)
    for (at, cells), value in zip(rows, values, strict=True):
        index = tuple(int(cell) if re.fullmatch("[0-9]{1,3}", cell) else -1 for cell in cells[1:])
        given = [orbital > 0 for orbital in index]
        shaped = len(index) == 4 and given == sorted(given, reverse=True) and sum(given) != 3
        if not (
            shaped and 0 <= min(index) <= max(index) <= orbitals and abs(value) < 1e50 and not value.imag
        ):
            cause = (
                f"expected a real integral and four orbitals up to {orbitals}, found {quote(' '.join(cells))}"
            )
            raise ReadError(cause, at)
        if abs(table[index] - value.real) > 1e-6:
            raise ReadError(f"this integral was given before, as {table[index]:g}", at)
        for order in _SYMMETRIES:
            table[tuple(index[place] for place in order)] = value.real
    if np.isnan(table[1:, 1:, 0, 0]).all():
        raise ReadError("it has no one-electron integrals: the file was probably cut short")
    constant = None if np.isnan(table[0, 0, 0, 0]) else float(table[0, 0, 0, 0])
    table = np.nan_to_num(table)
    return constant, table[1:, 1:, 0, 0], table[1:, 1:, 1:, 1:]
