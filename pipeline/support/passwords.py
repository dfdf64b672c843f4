"""Keeps passwords out of messages that quote what a user has typed."""

import re

_IN_ADDRESS = re.compile(r"(\w://[^:/\s]*:).*@")
_AS_PARAMETER = re.compile(r"(?i)(password\s*=\s*)(?:\\?'.*'|\S+)")


def without_passwords(text: str) -> str:
    """It hides too much rather than too little, as the text may be malformed."""
    return _AS_PARAMETER.sub(r"\1***", _IN_ADDRESS.sub(r"\1***@", text))
