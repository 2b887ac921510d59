"""Shortened flags that release 0.1 took, and that later flags would have made ambiguous."""

from collections.abc import Sequence

_OF_TABLES = {"--encoding": "--e"}
_OF_TRADES = {**_OF_TABLES, "--date-order": "--da", "--notional": "--no", "--factor": "--fa"}
# By command: each flag, and the shortest form that meant it.
_SHORTEST = {
    "quote": {
        "--series": "--se",
        "--price": "--pri",
        "--date-order": "--d",
        "--cash-flows": "--cas",
        "--step": "--ste",
    },
    "book": {**_OF_TRADES, "--curves": "--curv", "--trade-date": "--t"},
    "curve": {**_OF_TABLES, "--trade-date": "--t"},
    "check": {**_OF_TRADES, "--cash-amount": "--ca", "--series": "--se", "--start": "--st"},
    "index": _OF_TABLES,
    "rates fetch": {"--retries": "--r"},
}


def spelt_out(arguments: Sequence[str]) -> list[str]:
    """Return a command line with such flags in full."""
    words = 2 if "rates" in arguments[:1] else 1
    shortest = _SHORTEST.get(" ".join(arguments[:words]), {})

    def in_full(argument: str) -> str:
        given, equals, value = argument.partition("=")
        for flag, short in shortest.items():
            if flag.startswith(given) and given.startswith(short):
                return flag + equals + value
        return argument

    return list(map(in_full, arguments))
