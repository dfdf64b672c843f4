"""Splits a definition that the server has printed, and spells it so that it prints alike again."""

import re

TOKEN = re.compile(
    r"""'(?:[^']|'')*'|"(?:[^"]|"")*"|[^\W\d][\w$]*|\d+(?:\.\d+)?|::|=>|<>|\s+|.""", re.DOTALL
)


def faithful(text: str) -> str:
    """Casts without effect keep the parser from simplifying what came from IN and BETWEEN."""
    tokens = TOKEN.findall(text)
    result = list(tokens)
    unclosed: list[tuple[int, set[str]]] = []
    for index, token in enumerate(tokens):
        if token == "(":
            unclosed.append((index, set()))
        elif token == ")" and unclosed:
            start, words = unclosed.pop()
            after = "".join(tokens[index + 1 : index + 5])
            if tokens[start - 1] == "(" and any(after.startswith(f" {word} ") for word in words):
                result[index] = ")::boolean"
            elif tokens[start + 1] == "ARRAY" and after == "::text[]":
                is_of_varchar = "".join(tokens[index - 4 : index]) == "character varying]"
                result[index] = ")::character varying[]" if is_of_varchar else token
        elif token in ("AND", "OR") and unclosed:
            unclosed[-1][1].add(token)
    return "".join(result)
