"""The library advises Python keywords. A command advises its flags instead."""

import re
from collections.abc import Collection

# The library's advice, as in "pass rate_unit='percent'", "give factor=1" or "pass currency=".
_KEYWORD = re.compile(r"\b(pass|use|give|with|or|and) ([a-z_]+)=(?:'([\w.-]+)'|([0-9.]*[0-9]))?(?![\w'\"])")


def with_flags(message: object, flags: Collection[str]) -> str:
    """Write each keyword that a message advises as a flag, if the command has that flag."""

    def as_flag(found: re.Match[str]) -> str:
        verb, name, word, number = found.groups()
        flag = "--" + name.replace("_", "-")
        return f"{verb} {flag} {word or number or ''}".rstrip() if flag in flags else found[0]

    return _KEYWORD.sub(as_flag, str(message))
