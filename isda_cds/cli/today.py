"""The word `today` in a flag that takes a date."""

import argparse
import sys
from datetime import date

from isda_cds.rate_store.days import is_today

_DATE_FLAGS = ("trade_date", "start", "end")


def resolve_today(args: argparse.Namespace) -> None:
    """Put the date in its place, and say which it is. The clock is read once, so a run may pass midnight."""
    today = date.today()
    names = [name for name in _DATE_FLAGS if is_today(getattr(args, name, None))]
    for name in names:
        setattr(args, name, today.isoformat())
    if names:
        print(f"note: today is {today:%A} {today}", file=sys.stderr)
