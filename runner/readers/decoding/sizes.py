"""Sizes counted from a text's characters, a block at a time, so that a limit is checked before any parsing."""

import re
from collections.abc import Iterator

import numpy as np

from runner.readers import limits
from runner.readers.read_error import line_at

DIGITS = b"0123456789"
_BLOCK = 2**20
_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"([{")], _STEPS[list(b")]}")] = 1, -1
_QUBIT_IN_THE_HUNDREDS = re.compile(rb"[XYZ](?:_|\(|\(q[(\[])?(\d{3,9})(?!\d|, ?\d+\))")
_ALIKE = bytes.maketrans(b"YZ" + DIGITS, b"XX" + b"0" * 10)
# A title ends before this character.
_OPENING = 4096


def count_runs(text: str, members: bytes, separators: bytes) -> int:
    """How many of the pieces between `separators` hold one of `members`."""
    kinds = bytes.maketrans(members + separators, b"m" * len(members) + b"s" * len(separators))
    others = bytes(set(range(256)) - set(members + separators))
    count, last = 0, b"s"
    for _, block in _blocks(text):
        marks = last + block.translate(kinds, others)
        count, last = count + marks.count(b"sm"), marks[-1:]
    return count


def check_written_terms(text: str) -> None:
    """Of a sum or a table, where a sign or a line's end stands between one term's letters and the next's."""
    if len(text) > min(limits.TERMS, limits.LETTERS // limits.QUBITS):
        check_terms(text, max(count_runs(text, letters, b"+-\n") for letters in (b"IXYZ", b"xyz")))


def check_terms(text: str, terms: int) -> None:
    """As `limits.check_terms`, with the highest qubit that a factor such as `X300` names."""
    limits.check_terms(terms, 0)
    if terms * limits.QUBITS > limits.LETTERS:
        for _, block in _blocks(text, _OPENING):
            if b"X000" not in block.translate(_ALIKE, b"_(q["):
                continue
            limits.check_terms(
                terms, 1 + max(map(int, set(_QUBIT_IN_THE_HUNDREDS.findall(block))), default=0)
            )


def check_brackets(text: str, most_items: int | None = None, what: str = "", spare: int = 0) -> int:
    """Refuse nesting that would exhaust a recursive parser's stack, and a list or map of over `most_items`.

    `spare` items of a list do not count. Returns the length of the longest list or map, if there is a limit on it.
    """
    depth = quotes = longest = 0
    # The commas so far in the latest list at each depth.
    commas = [0] * (limits.NESTING + 1)
    others = bytes(set(range(256)) - set(b'([{}])",' if most_items else b"([{}])"))
    for start, block in _blocks(text):
        marks = np.frombuffer(b" " + block.translate(None, others), np.uint8)
        steps = _STEPS[marks]
        depths = depth + np.cumsum(steps, dtype=np.int32)
        depths -= np.minimum(np.minimum.accumulate(depths), 0)
        depth, deepest = int(depths[-1]), int(depths.max())
        if deepest > limits.NESTING:
            places = [place for place, code in enumerate(block) if code not in others]
            line = line_at(text, start + places[np.argmax(depths > limits.NESTING) - 1])
            limits.check(deepest, limits.NESTING, "nested brackets", line)
        if most_items:
            quoted = np.logical_xor.accumulate(marks == ord('"')) ^ bool(quotes % 2)
            quotes, starts_item = int(quoted[-1]), (steps > 0) | ((marks == ord(",")) & ~quoted)
            for level in range(1, deepest + 1):
                opens = steps[starts_item & (depths == level)]
                lengths = np.diff(np.flatnonzero(opens), prepend=-1 - commas[level], append=len(opens))
                commas[level], longest = int(lengths[-1]) - 1, max(longest, int(lengths.max()))
            limits.check(longest - spare, most_items, what)
    return longest


def _blocks(text: str, first: int = 0) -> Iterator[tuple[int, bytes]]:
    for start in range(first, len(text), _BLOCK):
        yield start, text[start : start + _BLOCK].encode("ascii", "replace")
