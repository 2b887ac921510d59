"""What the user can say about a table: how to read it, and what its missing columns hold."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from isda_cds.errors import InputError

CHOICES = {
    "date_order": ("dmy", "mdy"),
    "decimal": (".", ","),
    "coupon_unit": ("bp", "percent", "fraction"),
    "spread_unit": ("bp", "percent", "fraction"),
    "recovery_unit": ("fraction", "percent"),
    "rate_unit": ("fraction", "percent", "bp"),
}
UNIT_OPTIONS = {
    "coupon_bp": "coupon_unit",
    "spread_bp": "spread_unit",
    "quoted_spread_bp": "spread_unit",
    "recovery": "recovery_unit",
    "rate": "rate_unit",
}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


@dataclass(frozen=True)
class ReadOptions:
    fill: Mapping[str, Any] = field(default_factory=dict)  # by field: the value of a missing or empty cell
    columns: Mapping[str, str] = field(default_factory=dict)  # by field: its header, or "" for none
    date_order: str | None = None
    decimal: str | None = None
    coupon_unit: str | None = None
    spread_unit: str | None = None
    recovery_unit: str | None = None
    rate_unit: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for name in (*CHOICES, "encoding", "sheet"):
            value, choices = getattr(self, name), CHOICES.get(name)
            if value is not None and not (isinstance(value, str) and value in (choices or [value])):
                expected = " or ".join(map(repr, choices)) if choices else "text"
                raise InputError(f"{name} is {value!r:.60}; it must be {expected}")
        if not isinstance(self.columns, Mapping) or not all(
            isinstance(h, str) for h in self.columns.values()
        ):
            raise InputError('columns must map fields to headers, as in {"notional": "Size"}')
        object.__setattr__(self, "fill", {name: v for name, v in self.fill.items() if v is not None})

    def unit(self, field: str) -> str | None:
        return getattr(self, UNIT_OPTIONS[field]) if field in UNIT_OPTIONS else None
