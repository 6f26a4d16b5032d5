"""A fraction that is made of fields, such as melt=alpha.metal*epsilon1. Nothing in it is ever run as Python.

formula    = [name "="] comparison
comparison = sum [("<" | ">" | "<=" | ">=") sum]
sum        = product {("+" | "-") product}
product    = factor {"*" factor}
factor     = number | field | "-" factor | "(" comparison ")"
"""

import operator
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from fbnr_foam.base.errors import FbnrError

UNNAMED = "fraction"
LONGEST = 200
"""In tokens, which also bounds how deep brackets may go."""

_FIELD = r"[^\W\d][\w.:]*"
_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?![\w.])|"(?P<quoted>[^"/]+)"|'(?P<single>[^'/]+)'"""
    rf"""|(?P<field>{_FIELD})|(?P<sign>[<>]=|[-+*<>()=]))"""
)
_OPERATIONS: dict[str, Callable[[Any, Any], Any]] = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_OPERATIONS |= {"<": lambda a, b: 1.0 * (a < b), ">": lambda a, b: 1.0 * (a > b)}
_OPERATIONS |= {"<=": lambda a, b: 1.0 * (a <= b), ">=": lambda a, b: 1.0 * (a >= b)}

Term = float | str | tuple[str, "Term", "Term"]
"""A number, a field's name, or an operation on two terms."""


class Formula(NamedTuple):
    name: str
    """That of the field which it stands for, such as alpha.melt."""
    term: Term
    text: str = ""
    """The term as it was given, without spaces. It is empty unless the user made the formula."""

    @property
    def fields(self) -> list[str]:
        return list(dict.fromkeys(_fields(self.term)))

    def of(self, values: Mapping[str, Any]) -> Any:
        return _value(self.term, values)

    def as_sum(self) -> dict[str, float] | None:
        """The factor of each field, with the constant under the empty name. None unless it is linear."""
        return _as_sum(self.term)


def is_formula(text: str) -> bool:
    return any(sign in text for sign in "=<>+*") or re.match(r"\s*[\d.]+\s*-", text) is not None


def name_of(text: str) -> str:
    """That of a field or a formula."""
    return parse_formula(text).name if is_formula(text) else text


def spelt_as(asked: Iterable[str], known: Iterable[str]) -> tuple[str, ...]:
    """What -alpha asks for, with each name of a known formula replaced by that formula."""
    formulas = {own.partition("=")[0].strip().removeprefix("alpha."): own for own in known if "=" in own}
    return tuple(dict.fromkeys(formulas.get(own.removeprefix("alpha."), own) for own in asked))


def parse_formula(text: str) -> Formula:
    parser = _Parser(text)
    name = parser.name()
    formula = Formula(f"alpha.{name.removeprefix('alpha.')}", text=parser.rest(), term=parser.whole())
    if not formula.fields:
        raise parser.error("it has no field")
    return formula


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._tokens, at = text, list[tuple[str, str]](), 0
        while text[at:].strip():
            if not (match := _TOKEN.match(text, at)):
                raise self.error(f"'{text[at:].strip()[:20]}' is no field, no number and none of + - * < > ( )")
            kind = str(match.lastgroup)
            self._tokens.append(({"quoted": "field", "single": "field"}.get(kind, kind), match[kind]))
            at = match.end()
        if len(self._tokens) > LONGEST:
            raise self.error(f"it has more than {LONGEST} parts")

    def error(self, cause: str) -> FbnrError:
        return FbnrError(f"alpha '{self._text[:80]}': {cause}")

    def name(self) -> str:
        if self._tokens[1:2] != [("sign", "=")] or self._tokens[0][0] != "field":
            return UNNAMED
        name, self._tokens = self._tokens[0][1], self._tokens[2:]
        if not re.fullmatch(r"[\w.-]+", name):
            raise self.error(f"'{name}' cannot be a part of a file's name")
        return name

    def rest(self) -> str:
        return "".join(
            f'"{text}"' if kind == "field" and not re.fullmatch(_FIELD, text) else text for kind, text in self._tokens
        )

    def whole(self) -> Term:
        term = self._comparison()
        if self._tokens:
            raise self.error(f"'{self._tokens[0][1]}' is out of place")
        return term

    def _takes(self, *signs: str) -> str:
        is_there = self._tokens and self._tokens[0] in [("sign", sign) for sign in signs]
        return self._tokens.pop(0)[1] if is_there else ""

    def _comparison(self) -> Term:
        term = self._sum()
        return (sign, term, self._sum()) if (sign := self._takes("<", ">", "<=", ">=")) else term

    def _sum(self) -> Term:
        term = self._product()
        while sign := self._takes("+", "-"):
            term = sign, term, self._product()
        return term

    def _product(self) -> Term:
        term = self._factor()
        while self._takes("*"):
            term = "*", term, self._factor()
        return term

    def _factor(self) -> Term:
        if self._takes("-"):
            return "*", -1.0, self._factor()
        if self._takes("("):
            term = self._comparison()
            if not self._takes(")"):
                raise self.error("a bracket is not closed")
            return term
        if not self._tokens or self._tokens[0][0] == "sign":
            raise self.error(
                "a field or a number is missing" + (f" before '{self._tokens[0][1]}'" if self._tokens else "")
            )
        kind, text = self._tokens.pop(0)
        return float(text) if kind == "number" else text


def _fields(term: Term) -> list[str]:
    if isinstance(term, tuple):
        return _fields(term[1]) + _fields(term[2])
    return [term] if isinstance(term, str) else []


def _value(term: Term, values: Mapping[str, Any]) -> Any:
    if isinstance(term, tuple):
        return _OPERATIONS[term[0]](_value(term[1], values), _value(term[2], values))
    return values[term] if isinstance(term, str) else term


def _as_sum(term: Term) -> dict[str, float] | None:
    if not isinstance(term, tuple):
        return {term: 1.0} if isinstance(term, str) else {"": term}
    sign, left, right = term[0], _as_sum(term[1]), _as_sum(term[2])
    if left is None or right is None or sign[0] in "<>":
        return None
    if sign != "*":
        return {name: _OPERATIONS[sign](left.get(name, 0.0), right.get(name, 0.0)) for name in left | right}
    for constant, other in ((left, right), (right, left)):
        if set(constant) == {""}:
            return {name: constant[""] * factor for name, factor in other.items()}
    return None
