"""What `cirq.to_json` writes: a circuit or an operator."""

import json
from typing import Any

from runner.readers import limits
from runner.readers.decoding.sizes import check_brackets
from runner.readers.read_error import ReadError, import_extra, parsing


def is_cirq_json(text: str) -> bool:
    """Whether Cirq's type tag stands near the start of the text."""
    return '"cirq_type"' in text[:1000]


def read_cirq_json(text: str) -> Any:
    """The Cirq object that `text` describes."""
    check_brackets(text, limits.TERMS, "terms")
    cirq = import_extra("cirq", "cirq")
    with parsing("Cirq JSON"):
        json.loads(text, object_hook=_refuse_formulas)
        return cirq.read_json(json_text=text)


def _refuse_formulas(node: dict[str, Any]) -> dict[str, Any]:
    """Cirq writes an expression as a tree. SymPy might evaluate text in its place."""
    kind = str(node.get("cirq_type"))
    if kind.startswith("sympy.") and kind not in ("sympy.Symbol", "sympy.IndexedBase"):
        values = (value for key, value in node.items() if key != "cirq_type")
        leaves = (leaf for value in values for leaf in (value if isinstance(value, list) else [value]))
        if not all(isinstance(leaf, dict | int | float) for leaf in leaves):
            raise ReadError("an expression holds text where Cirq writes a number or a symbol")
    return node
