"""Keeps the passwords in URLs out of everything that is logged or printed."""

import re

_IN_AUTHORITY = re.compile(r"(://[^/:\s]*:)\S*@")
_IN_QUERY = re.compile(r"([?&]password=)[^&\s'\"]*")


def hide_passwords(text: str) -> str:
    return _IN_QUERY.sub(r"\1***", _IN_AUTHORITY.sub(r"\1***@", text))
