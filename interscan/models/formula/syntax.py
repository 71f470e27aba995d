"""Parse a formula into a tree."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from interscan.errors import OptionError
from interscan.messages import plain, printable, quoted

_NAME = r"(?:[^\W\d]|\.(?!\d))[\w.]*"
_TOKEN = re.compile(
    rf"(?P<name>{_NAME})|`(?P<quoted>[^`]+)`|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
    r"""|"(?P<text>[^"]*)"|'(?P<single>[^']*)'|(?P<sign>%in%|[<>=!]=|[-+*/:^~(),=<>!&|])"""
)
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
TRUTHS = ("TRUE", "FALSE")
_NOT_OPERATORS = ("(", ")", ",", "=", "~")
# Quotes change how a token is written, and not what it is.
_KIND_OF_GROUP = {"quoted": "name", "single": "text"}
# These keep the depth of the tree within Python's limit on recursion.
_MOST_NESTED = 40
_MOST_OPERATORS = 400
# An error shows this many characters of the formula, to fit a terminal, and at most this many before the fault.
_SHOWN = 72
_SHOWN_BEFORE = 50


@dataclass(frozen=True)
class Expr:
    """`value` is the name, number, text, function or operator. Two that read the same are equal."""

    kind: Literal["name", "number", "text", "call", "operator"]
    value: str
    parts: tuple["Expr", ...] = ()
    keywords: tuple[tuple[str, "Expr"], ...] = ()
    source: str = field(default="", compare=False)
    place: int = field(default=0, compare=False)

    def __str__(self) -> str:
        parts = [str(part) for part in self.parts]
        if self.kind == "call":
            keywords = [f"{key} = {item}" for key, item in self.keywords]
            return f"{self.value}({', '.join(parts + keywords)})"
        if self.kind == "name" and not re.fullmatch(_NAME, self.value):
            return f"`{self.value}`"
        if self.kind == "text" and self.value not in TRUTHS:
            return f'"{self.value}"'
        if self.kind != "operator":
            return self.value
        if self.value == "(":
            return f"({parts[0]})"
        if len(parts) == 1:
            return self.value + parts[0]
        if self.value in (":", "^", "/"):
            return self.value.join(parts)
        return f" {self.value} ".join(parts)

    def is_operator(self, sign: str, operands: int) -> bool:
        return self.kind == "operator" and self.value == sign and len(self.parts) == operands

    def keyword(self, key: str) -> "Expr | None":
        return dict(self.keywords).get(key)

    def is_set(self, key: str) -> bool:
        """Whether the keyword is given as TRUE."""
        value = self.keyword(key)
        return value is not None and value.value == "TRUE"

    def is_call(self, *functions: str) -> bool:
        return self.kind == "call" and self.value in functions

    def names(self) -> Iterator["Expr"]:
        if self.kind == "name":
            yield self
        for part in self.parts:
            yield from part.names()

    def error(self, problem: str, fix: str) -> OptionError:
        if not self.source:  # It comes from an option, and not from a formula.
            return OptionError(f"{problem}: {quoted(self)}.", fix)
        return pointing(self.source, self.place, problem, fix)


def pointing(source: str, place: int, problem: str, fix: str) -> OptionError:
    """An error that shows the formula, with a caret under this place."""
    start = max(0, place - _SHOWN_BEFORE)
    end = start + _SHOWN
    line = re.sub(r"\s", " ", source)
    before = printable(line[start:place])
    if start > 0:
        before = "..." + before
    after = printable(line[place:end])
    if len(line) > end:
        after += "..."
    return OptionError(f"{problem}:\n    {before}{after}\n    {' ' * len(before)}^", fix)


class _Token(NamedTuple):
    kind: str
    value: str
    place: int


def _tokens(source: str) -> Iterator[_Token]:
    place = _past_spaces(source, 0)
    while place < len(source):
        found = _TOKEN.match(source, place)
        if not found:
            if source[place] in "`\"'":
                raise pointing(source, place, "this quote is never closed", "Close it.")
            fix = "Put a column name that holds spaces or signs between backquotes, as in `size (cm)`."
            raise pointing(source, place, f"a formula cannot hold {quoted(source[place])}", fix)
        kind = str(found.lastgroup)
        yield _Token(_KIND_OF_GROUP.get(kind, kind), found[kind], place)
        place = _past_spaces(source, found.end())
    yield _Token("end", "", len(source))


def _past_spaces(source: str, place: int) -> int:
    return len(source) - len(source[place:].lstrip())


class _Parser:
    """From loosest to tightest, as in R:  ~   |   &   !   == != < <= > >=   + -   * /   %in%   :   ^"""

    def __init__(self, source: str) -> None:
        self._source = source
        self._tokens = list(_tokens(source))
        self._at = 0
        self._depth = 0
        signs = [token for token in self._tokens if token.kind == "sign" and token.value not in _NOT_OPERATORS]
        if len(signs) > _MOST_OPERATORS:
            problem = f"a formula may have {_MOST_OPERATORS} operators at most"
            raise pointing(source, signs[_MOST_OPERATORS].place, problem, "Use fewer terms.")

    def whole(self) -> Expr:
        result = self._formula()
        if self._tokens[self._at].kind != "end":
            raise self._unexpected("an operator such as + or :")
        return result

    def _sees(self, *signs: str, ahead: int = 0) -> bool:
        token = self._tokens[min(self._at + ahead, len(self._tokens) - 1)]
        return token.kind == "sign" and token.value in signs

    def _take(self) -> _Token:
        self._at += 1
        return self._tokens[self._at - 1]

    def _operator(self, token: _Token, *parts: Expr) -> Expr:
        return Expr("operator", token.value, parts, source=self._source, place=token.place)

    def _chain(self, signs: tuple[str, ...], operand: Callable[[], Expr]) -> Expr:
        result = operand()
        while self._sees(*signs):
            result = self._operator(self._take(), result, operand())
        return result

    def _nested(self, parse: Callable[[], Expr]) -> Expr:
        self._depth += 1
        if self._depth > _MOST_NESTED:
            raise pointing(
                self._source, self._tokens[self._at].place, "the formula is nested too deeply", "Simplify it."
            )
        result = parse()
        self._depth -= 1
        return result

    def _formula(self) -> Expr:
        if self._sees("~"):
            return self._operator(self._take(), self._either())
        left = self._either()
        if self._sees("~"):
            return self._operator(self._take(), left, self._either())
        return left

    def _either(self) -> Expr:
        return self._chain(("|",), self._both)

    def _both(self) -> Expr:
        return self._chain(("&",), self._comparison)

    def _comparison(self) -> Expr:
        if self._sees("!"):
            return self._operator(self._take(), self._nested(self._comparison))
        left = self._sum()
        if not self._sees(*COMPARISONS):
            return left
        comparison = self._operator(self._take(), _truth_as_text(left), _truth_as_text(self._sum()))
        if self._sees(*COMPARISONS):
            raise comparison.error("comparisons cannot be chained", "Join them with &, as in I(x > 1 & x < 5).")
        return comparison

    def _sum(self) -> Expr:
        return self._chain(("+", "-"), self._product)

    def _product(self) -> Expr:
        return self._chain(("*", "/"), self._nesting)

    def _nesting(self) -> Expr:
        return self._chain(("%in%",), self._crossing)

    def _crossing(self) -> Expr:
        return self._chain((":",), self._power)

    def _power(self) -> Expr:
        if self._sees("+", "-"):
            return self._operator(self._take(), self._nested(self._power))
        base = self._atom()
        if self._sees("^"):
            return self._operator(self._take(), base, self._nested(self._power))
        return base

    def _atom(self) -> Expr:
        token = self._tokens[self._at]
        if self._sees("("):
            inner = self._operator(self._take(), self._nested(self._formula))
            self._close(token)
            return inner
        if token.kind not in ("name", "number", "text"):
            raise self._unexpected("a column or a term")
        self._take()
        if token.kind == "name" and self._sees("("):
            return self._call(token)
        value = plain(float(token.value)) if token.kind == "number" else token.value
        return Expr(token.kind, value, source=self._source, place=token.place)  # type: ignore[arg-type]

    def _call(self, function: _Token) -> Expr:
        opening = self._take()
        parts: list[Expr] = []
        keywords: list[tuple[str, Expr]] = []
        while not self._sees(")"):
            if self._sees("=", ahead=1) and self._tokens[self._at].kind == "name":
                key = self._take()
                self._take()  # The equals sign.
                keywords.append((key.value, self._nested(self._formula)))
            else:
                parts.append(self._nested(self._formula))
            if not self._sees(","):
                break
            self._take()
        self._close(opening)
        return Expr("call", function.value, tuple(parts), tuple(keywords), source=self._source, place=function.place)

    def _close(self, opening: _Token) -> None:
        if self._tokens[self._at].kind == "end":
            raise pointing(self._source, opening.place, "this bracket is never closed", "Add the closing bracket.")
        if not self._sees(")"):
            raise self._unexpected("an operator, a comma or a closing bracket")
        self._take()

    def _unexpected(self, expected: str) -> OptionError:
        token = self._tokens[self._at]
        fix = f"Expected {expected}."
        if token.kind == "end":
            return pointing(self._source, token.place, "the formula ends too soon", fix)
        if token.kind in ("name", "number"):
            fix += " A column name with spaces, or that starts with a digit, goes between backquotes."
        return pointing(self._source, token.place, f"the formula cannot have {quoted(token.value)} here", fix)


def _truth_as_text(side: Expr) -> Expr:
    """In a comparison, TRUE and FALSE are values and not columns."""
    if side.kind == "name" and side.value in TRUTHS:
        return replace(side, kind="text")
    return side


def parse(source: str) -> Expr:
    return _Parser(source).whole()
