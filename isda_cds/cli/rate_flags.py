"""The flags that say which interest rates to use."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterable
from functools import partial

import numpy as np

from isda_cds._types import Date
from isda_cds.cli import table_flags
from isda_cds.cli.parsers import Flags
from isda_cds.conventions.fields import Field
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import FlatRates, Key, RateHistory
from isda_cds.curves.rate_quotes import check_plausible
from isda_cds.errors import InputError
from isda_cds.loaders.cells import SCALES, Style, parse_argument, shifted, split_number
from isda_cds.loaders.options import CHOICES
from isda_cds.loaders.rates import (
    find_rates,
    history_of,
    rate_options,
    rates_alone,
    read_folder,
    stored_rates,
)
from isda_cds.tables.source import as_path


def add_rate_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("interest rates")
    source = group.add_mutually_exclusive_group()
    source.add_argument(
        "--rates",
        metavar="PATH",
        help="a rate file, a Treasury or FRED download, or a folder (default: the downloaded store)",
    )
    source.add_argument("--flat-rate", metavar="RATE", help="one continuous rate instead: 0.02 or 2%%")
    group.add_argument(
        "--max-age-days",
        type=int,
        default=0,
        metavar="DAYS",
        help="let a day without rates take the latest earlier ones, up to this old (default: 0)",
    )
    add_rate_file_options(group)
    group.add_argument("--fetch", action="store_true", help="download the days that this run needs and lacks")
    add_service_options(group)


def add_service_options(parser: Flags) -> None:
    parser.add_argument(
        "--email", help="the address registered with the publisher (default: $ISDA_CDS_EMAIL)"
    )
    parser.add_argument("--base-url", metavar="URL", help="default: $ISDA_CDS_BASE_URL, else the publisher")


def add_rate_file_options(parser: Flags) -> None:
    parser.add_argument(
        "--rate-unit", choices=CHOICES["rate_unit"], help="of bare numbers in a table of rates or --flat-rate"
    )
    parser.add_argument("--date-order", choices=CHOICES["date_order"], help="how to read 05/07/2026")


def add_rate_table_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that answer questions about a table, to a command whose only table is its rates."""
    group = parser.add_argument_group("reading a table of rates")
    group.add_argument(
        "--column", action="append", default=[], metavar="FIELD=HEADER", help="say which column holds a field"
    )
    group.add_argument(
        "--ignore", action="append", default=[], metavar="HEADER", help="say that a column holds no field"
    )
    group.add_argument("--layout", metavar="PATH", help="take the answers from this layout's [rates] section")
    parser.set_defaults(fills=(), rates_alone=True)


def load_rates(
    args: argparse.Namespace,
    trade_date: Date | None = None,
    currency: str | None = None,
) -> RateHistory:
    """Return the rates that the flags ask for. `trade_date` and `currency` are for a list that names neither."""
    fetch = getattr(args, "fetch", False)
    if getattr(args, "flat_rate", None) is not None:
        if fetch:
            raise InputError("--fetch and --flat-rate are both given; keep one")
        return _flat_rates(args.flat_rate, args.rate_unit)
    run = table_flags.reading(args)
    options = rate_options(rates_alone(run) if "rates_alone" in args else run, trade_date, currency)
    folder = None  # of --rates, if downloads go there and not to the store
    if args.rates is None:
        history = stored_rates()
    elif fetch and as_path(args.rates).is_dir():
        folder = as_path(args.rates)
        history = history_of(read_folder(folder, options))
    else:
        history = history_of(find_rates(args.rates, options))
    if fetch:
        # Imported here so that a run that downloads nothing does not load the network libraries.
        from isda_cds.rate_store.download import Downloader, FetchingRates

        connect = partial(Downloader, email=args.email, store=folder, base_url=args.base_url)
        history = FetchingRates(history, connect, partial(_say, "note"))
    return _SayingCaveats(history)


class _SayingCaveats(RateHistory):
    """Prints a caveat once, when a curve that has it is first used."""

    _history: RateHistory
    _said: set[str]

    def __init__(self, history: RateHistory) -> None:
        super().__init__((), missing_hint=history._missing_hint)
        vars(self).update(_history=history, _days=history._days, _said={""})

    def _solve_ahead(self, keys: Iterable[Key]) -> None:
        self._history._solve_ahead(keys)

    def _curve(self, day: int, currency: str, max_age_days: int) -> RateCurve:
        curve = self._history._curve(day, currency, max_age_days)
        if curve.caveat not in self._said:
            self._said.add(curve.caveat)
            _say("warning", curve.caveat)
        return curve


def _flat_rates(text: str, unit: str | None) -> RateHistory:
    rate = parse_argument("--flat-rate", text, Field("fraction"), Style())
    is_bare = split_number(text, ".").unit is None
    if is_bare and unit is not None:
        rate = float(shifted(np.array([rate]), SCALES["fraction"][unit])[0])
    has_unit = not is_bare or unit is not None
    history = FlatRates(rate, has_unit=has_unit)
    if not has_unit:
        check_plausible("the curve of --flat-rate", [rate], as_flag=True)
    return history


def _say(kind: str, message: str) -> None:
    print(f"{kind}: {message}", file=sys.stderr)
