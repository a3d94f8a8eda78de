"""JSON and Python literals as plain data. Nothing is evaluated, and repeated keys are all kept."""

import ast
import json
import re
import warnings
from collections.abc import Callable
from typing import Any

from runner.readers import limits
from runner.readers.decoding.sizes import check_brackets
from runner.readers.read_error import ReadError, line_at, quote

# Python's parser needs about 200 bytes of memory for each character.
_LONGEST_PYTHON = 20_000_000
_CODE_OR_COMMENT = re.compile(
    r'((?:[^"#/]+|"[^"\\\n]*(?:\\.[^"\\\n]*)*"?){1,1000})|(?://|#).*|/\*.*?(?:\*/|$)'
)
_WRAPPERS = re.compile(r"(?:as)?array|float\d*|complex\d+|int\d*|str_|Pauli|PauliList")


class Pairs(list[tuple[Any, Any]]):
    """A JSON object or Python dict, as its (key, value) pairs."""


def parse_data(text: str, check_size: Callable[[str], object]) -> Any:
    """JSON, with comments allowed, or else a Python literal such as printing a list gives.

    `check_size` first gets the text without its comments, and must call `check_brackets`.
    """
    if any(mark in text for mark in ("#", "//", "/*")):
        text = _CODE_OR_COMMENT.sub(lambda match: match[1] or "", text)
    check_size(text)
    try:
        return json.loads(text, object_pairs_hook=Pairs, parse_int=_integer)
    except json.JSONDecodeError as error:
        if "'" not in text and "(" not in text and not re.search(r",\s*[\]}]", text):
            raise ReadError(f"not valid JSON: {error.msg}", error.lineno) from None
    return literal(parse_python(text))


def parse_python(text: str) -> ast.expr:
    """The one expression in `text`, which may be assigned to a name and may follow imports."""
    limits.check(len(text), _LONGEST_PYTHON, "characters of Python")
    check_brackets(text)
    start = len(text) - len(text.lstrip())
    try:
        with warnings.catch_warnings(action="ignore"):
            body = ast.parse("\n" * (line_at(text, start) - 1) + text[start:]).body
    except SyntaxError as error:
        raise ReadError(f"not valid JSON or Python: {error.msg}", error.lineno) from None
    except (ValueError, RecursionError, MemoryError):
        raise ReadError("not valid JSON or Python: an expression is too long") from None
    body = [statement for statement in body if not isinstance(statement, ast.Import | ast.ImportFrom)]
    if len(body) != 1 or not isinstance(body[0], ast.Expr | ast.Assign):
        raise ReadError("expected one value and no other code", body[-1].lineno if body else None)
    return body[0].value


def literal(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value=value) if value is not ...:
            return value
        case ast.Constant():
            raise ReadError("'...' stands for terms that printing left out; save them all", node.lineno)
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [literal(item) for item in items]
        case ast.Dict(keys=keys, values=values) if all(keys):
            return Pairs((literal(k), literal(v)) for k, v in zip(keys, values, strict=True) if k)
        case ast.Call(args=[argument]) if _WRAPPERS.fullmatch(called_name(node)):
            return literal(argument)
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub() as operator, right=right):
            return _signed(left) + (1 if isinstance(operator, ast.Add) else -1) * _signed(right)
    return _signed(node)


def called_name(call: ast.Call) -> str:
    """The last part of the name that is called: `array` in `np.array(...)`."""
    return str(getattr(call.func, "attr", None) or getattr(call.func, "id", ""))


def _signed(node: ast.expr) -> Any:
    sign = 1
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd):
        sign, node = -1 if isinstance(node.op, ast.USub) else 1, node.operand
    if isinstance(node, ast.Constant) and type(node.value) in (int, float, complex):
        value: Any = node.value
        return sign * (float("inf") if isinstance(value, int) and value.bit_length() > 1000 else value)
    found = quote(node.id) if isinstance(node, ast.Name) else "code, which is never run"
    raise ReadError(f"expected a plain number, label or list, found {found}", node.lineno)


def _integer(digits: str) -> int | float:
    return int(digits) if len(digits) < 19 else float(digits)
