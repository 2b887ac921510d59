"""Small pieces of sentences."""

import re
from collections.abc import Iterable

_LONGEST_REASON = 1000
_FIRST_STOP = re.compile(r"(?<=\.) (?=[A-Z])")


def counted(count: int, noun: str) -> str:
    """Return "1 trade" or "1,200 trades"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shortened(first: list[str], count: int, noun: str) -> list[str]:
    """Return the first of `count` lines, and then how many more there are, if any."""
    return first if count <= len(first) else [*first, f"and {counted(count - len(first), f'more {noun}')}"]


def clipped(reason: str) -> str:
    """Shorten a reason that quotes a very long cell. Any advice of ours fits whole."""
    return reason if len(reason) <= _LONGEST_REASON else reason[:_LONGEST_REASON] + "..."


def reasons_listed(failures: Iterable[tuple[str, str]]) -> list[str]:
    """Return an indented line for each place and its reason. Advice that follows a reason is given once."""
    lines, given = [], []
    for place, reason in failures:
        cause, *advice = _FIRST_STOP.split(reason, maxsplit=1)
        lines.append("  " + clipped(f"{place}: {cause if advice in given else reason}"))
        given.append(advice)
    return lines


def sentence(line: str) -> str:
    """Give a message its capital and full stop. A file's name keeps its case."""
    first, space, rest = line.strip().partition(" ")
    text = (first.capitalize() if first.isalpha() and first.islower() else first) + space + rest
    return text if text.endswith((".", "?")) else text + "."
