"""Reading what the user allows beyond the printed digits."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TypeAlias

from isda_cds._inputs.faults import shown
from isda_cds._limits import MAX_NOTIONAL
from isda_cds.crosscheck.screens import FIGURE_FIELDS
from isda_cds.crosscheck.seen import Tolerance
from isda_cds.errors import InputError
from isda_cds.fields.cells import parse_argument
from isda_cds.fields.headers import Names
from isda_cds.fields.numbers import parse_number

_Width: TypeAlias = float | str | Mapping[str, float | str]
Widths: TypeAlias = _Width | Sequence[_Width] | None


def read_tolerance(given: Widths) -> Tolerance:
    """Read an amount, a share such as "0.1%", "FIGURE=VALUE", a mapping by figure, or a list of these."""

    def number(name: str, value: object, kind: str) -> float:
        result = parse_argument(name, value, partial(parse_number, kind=kind))
        if not 0 <= result <= MAX_NOTIONAL:
            raise InputError(f"{name} is {shown(value)}; it must not be negative, nor above {MAX_NOTIONAL:g}")
        return result

    amount, share, by_figure = 0.0, 0.0, {}
    for item in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        if isinstance(item, str) and "=" in item:
            item = dict([item.split("=", 1)])
        if isinstance(item, Mapping):
            for label, value in item.items():
                if not (match := Names(FIGURE_FIELDS).match(str(label))):
                    raise InputError(
                        f"tolerance names {shown(label)}; the figures are {', '.join(FIGURE_FIELDS)}"
                    )
                by_figure[match.field] = number(
                    f"the tolerance of {label}", value, FIGURE_FIELDS[match.field].kind
                )
        elif isinstance(item, str) and item.rstrip().endswith("%"):
            share = number("tolerance", item, "fraction")
        else:
            amount = number("tolerance", item, "amount")
    return Tolerance(amount, share, by_figure)
