"""Turns the text of an expression into a tree."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

_TOKEN = re.compile(
    r"""\s*(?:
        (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?!\w)
        | '(?P<text>(?:[^']|'')*)'
        | "(?P<quoted>(?:[^"]|"")+)"
        | (?P<word>\$?[^\W\d]\w*)
        | (?P<sign><=|>=|<>|!=|==|\|\||[-+*/%=<>(),])
    )""",
    re.VERBOSE,
)
_SYNONYMS = {"==": "=", "!=": "<>"}
_CONSTANTS = {"null": None, "true": True, "false": False}
_KEYWORDS = {
    *("and", "or", "not", "is", "in", "like", "ilike", "between"),
    *("case", "when", "then", "else", "end", *_CONSTANTS),
}
_DEEPEST, _LONGEST = 40, 400
_LARGEST_INTEGER = 2**63 - 1


class ExpressionError(ValueError):
    """The expression is wrong, whatever the values."""


class Constant(NamedTuple):
    value: str | int | float | bool | None


class Name(NamedTuple):
    """A field or, with $ in front, a measure of the geometry."""

    text: str


class Call(NamedTuple):
    """An operator or a function."""

    name: str
    arguments: tuple["Node", ...]


Node = Constant | Name | Call


class _Token(NamedTuple):
    kind: str
    text: str
    column: int


def parse(text: str) -> Node:
    parser = _Parser(list(_tokens(text)))
    tree = parser.expression()
    parser.expect("")
    return tree


def _tokens(text: str) -> Iterator[_Token]:
    position, text = 0, text.rstrip()
    while position < len(text):
        match = _TOKEN.match(text, position)
        if match is None:
            rest = text[position:].lstrip()
            what = "this quote is not closed" if rest[0] in "'\"" else f"{rest[0]!r} is not allowed"
            raise ExpressionError(f"at character {len(text) - len(rest) + 1}, {what}")
        kind = str(match.lastgroup)
        value, position = match[kind], match.end()
        if kind == "word" and value.lower() in _KEYWORDS:
            kind, value = "sign", value.lower()
        elif kind in ("text", "quoted"):
            quote = "'" if kind == "text" else '"'
            value = value.replace(quote * 2, quote)
        elif kind == "sign":
            value = _SYNONYMS.get(value, value)
        yield _Token(kind, value, match.end() - len(match[0].lstrip()) + 1)
    yield _Token("sign", "", len(text) + 1)


class _Parser:
    """Each method reads one level of precedence, from the loosest to the tightest."""

    def __init__(self, tokens: list[_Token]) -> None:
        self._tokens, self._at, self._depth, self._operators = tokens, 0, 0, 0

    def expression(self) -> Node:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise ExpressionError(f"it is nested more than {_DEEPEST} deep")
        tree = self._chain(self._conjunction, "or")
        self._depth -= 1
        return tree

    def expect(self, sign: str) -> None:
        if self._take(sign) is None:
            raise self._unexpected(f"'{sign}'" if sign else "the end")

    def _conjunction(self) -> Node:
        return self._chain(self._negation, "and")

    def _negation(self) -> Node:
        return Call("not", (self._negation(),)) if self._take("not") else self._comparison()

    def _comparison(self) -> Node:
        left = self._concatenation()
        if sign := self._take("=", "<>", "<", "<=", ">", ">="):
            return Call(sign, (left, self._concatenation()))
        is_null_test = self._take("is")
        is_negated = self._take("not")
        if is_null_test:
            self.expect("null")
            test = Call("is null", (left,))
        elif self._take("in"):
            self.expect("(")
            test = Call("in", (left, *self._arguments()))
        elif self._take("between"):
            low = self._concatenation()
            self.expect("and")
            test = Call("and", (Call(">=", (left, low)), Call("<=", (left, self._concatenation()))))
        elif sign := self._take("like", "ilike"):
            test = Call(sign, (left, self._concatenation()))
        elif is_negated:
            raise self._unexpected("'in', 'like' or 'between'")
        else:
            return left
        return Call("not", (test,)) if is_negated else test

    def _concatenation(self) -> Node:
        return self._chain(self._sum, "||")

    def _sum(self) -> Node:
        return self._chain(self._product, "+", "-")

    def _product(self) -> Node:
        return self._chain(self._operand, "*", "/", "%")

    def _operand(self) -> Node:
        if self._take("-"):
            return Call("-", (Constant(0), self._operand()))
        if self._take("("):
            tree = self.expression()
            self.expect(")")
            return tree
        if self._take("case"):
            return self._case()
        if word := self._take(*_CONSTANTS):
            return Constant(_CONSTANTS[word])
        kind, text, _ = self._tokens[self._at]
        if kind == "sign":
            raise self._unexpected("a value")
        self._at += 1
        if kind == "number":
            is_whole = text.isdigit() and len(text) < 20 and int(text) <= _LARGEST_INTEGER
            return Constant(int(text) if is_whole else float(text))
        if kind == "word" and self._take("("):
            return Call(text.lower(), () if self._take(")") else self._arguments())
        return Constant(text) if kind == "text" else Name(text)

    def _case(self) -> Node:
        """Its arguments are conditions and results by turns, and then what holds otherwise."""
        arguments: list[Node] = []
        self.expect("when")
        while not arguments or self._take("when"):
            arguments.append(self.expression())
            self.expect("then")
            arguments.append(self.expression())
        arguments.append(self.expression() if self._take("else") else Constant(None))
        self.expect("end")
        return Call("case", tuple(arguments))

    def _arguments(self) -> tuple[Node, ...]:
        arguments = [self.expression()]
        while self._take(","):
            arguments.append(self.expression())
        self.expect(")")
        return tuple(arguments)

    def _chain(self, operand: Callable[[], Node], *signs: str) -> Node:
        tree = operand()
        while sign := self._take(*signs):
            tree = Call(sign, (tree, operand()))
        return tree

    def _take(self, *signs: str) -> str | None:
        kind, text, _ = self._tokens[self._at]
        if kind != "sign" or text not in signs:
            return None
        self._at += 1
        self._operators += text != ","
        if self._operators > _LONGEST:
            raise ExpressionError(f"it has more than {_LONGEST} operators")
        return text

    def _unexpected(self, wanted: str) -> ExpressionError:
        _, text, column = self._tokens[self._at]
        found = f"'{text}'" if text else "the end"
        return ExpressionError(f"at character {column}, {wanted} should come, not {found}")
