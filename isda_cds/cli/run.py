"""One run of a command: its flags, read as a trade, as options for its tables and as rates, and its messages."""

import argparse
import json
import math
import os
import re
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from isda_cds._files import claim_output, note_input
from isda_cds._inputs.status import fraction_warning
from isda_cds._types import Date
from isda_cds.conventions.fields import FIELDS, Field
from isda_cds.conventions.indices import standard_terms
from isda_cds.conventions.schedules import PRE_2009, STANDARD, TEXTBOOK
from isda_cds.conventions.terms import SCHEDULE_TERMS
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import Key, RateHistory
from isda_cds.errors import CdsError, InputError
from isda_cds.loaders import rates
from isda_cds.loaders.cells import Style, parse_argument, split_number
from isda_cds.loaders.layout import SETTINGS
from isda_cds.loaders.options import MARKET_KEYWORDS, ReadOptions, flag, make_options
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.presets import index_contract
from isda_cds.rate_store.store import is_today
from isda_cds.tables.source import as_path

if TYPE_CHECKING:
    from isda_cds.portfolio.curves import Pricing

CONVENTIONS = {"standard": STANDARD, "pre_2009": PRE_2009, "textbook": TEXTBOOK}
OTHER_TERMS = (*SCHEDULE_TERMS, "fixed_recovery")
_READING = (*SETTINGS, *MARKET_KEYWORDS, "curve_tenor", "ignore", "layout", "save_layout", "explain")
_OUTPUTS = ("output", "html", "plot", "save_layout")
# The library's advice, as in "pass rate_unit='percent'", "give factor=1" or "pass currency=".
_KEYWORD = re.compile(
    r"\b([Pp]ass|use|give|with|or|and) ([a-z_]+)=(?:'([\w.-]+)'|([0-9.]*[0-9]))?(?![\w'\"])"
)


class Run(argparse.Namespace):
    """Each flag is an attribute, which is None if the command does not have that flag."""

    flags: Collection[str] = ()  # as they are typed
    fills: Sequence[str] = ()  # the fields whose flags fill a table's empty cells
    threads = 1

    def __init__(self, **flags: Any) -> None:
        super().__init__(**flags)
        self.rates_used: dict[tuple[date, str], RateCurve] = {}

    def __getattr__(self, name: str) -> Any:
        return None

    def prepare(self) -> None:
        """Refuse an unsafe output before any work is done, and put the date in place of the word `today`."""
        given, today = vars(self), date.today()
        for name in _OUTPUTS:
            if str(given.get(name) or "-") != "-":
                claim_output(given[name])
        for name in given.keys() - {*_OUTPUTS, "layout"}:  # a layout may be updated
            values = given[name] if isinstance(given[name], list) else [given[name]]
            note_input([each for each in values if isinstance(each, str | Path) and os.path.isfile(each)])
        for name in ("trade_date", "start", "end"):
            if is_today(given.get(name)):
                given[name] = today.isoformat()
                self.say(f"note: today is {today:%A} {today}")

    def advising(self, message: object) -> str:
        """Write as flags the keywords that a message advises, and the one that an error is about."""

        def as_flag(found: re.Match[str]) -> str:
            verb, name, word, number = found.groups()
            advice = f"{verb} {flag(name)} {word or number or ''}".rstrip()
            return advice if flag(name) in self.flags else found[0]

        text = _KEYWORD.sub(as_flag, str(message))
        name, _, rest = text.partition(" ")
        is_at_fault = getattr(self, name) is not None or rest.startswith("is missing")
        is_flag = isinstance(message, CdsError) and flag(name) in self.flags
        return f"{flag(name)} {rest}" if is_flag and is_at_fault else text

    def say(self, *lines: str) -> None:
        for line in lines:
            print(self.advising(line), file=sys.stderr)

    def print_notes(self) -> None:
        """Say what was assumed about the tables, and what looks wrong in them."""
        self.say(*(f"note: {each}" for each in self.reading.notes.notes))
        self.say(*(f"warning: {each}" for each in self.reading.notes.warnings))

    def parsed(self, name: str, field: str = "") -> Any:
        """Parse a flag as a book's cell would be, or return None. `field` is needed if it is not the flag's name."""
        text, field = getattr(self, name), field or name
        if text is None:
            return None
        value = parse_argument(flag(name), text, FIELDS[field], Style(self.date_order))
        is_bare_bp = FIELDS[field].kind == "bp" and text[-1:].isdigit()
        if is_bare_bp and (warning := fraction_warning(flag(name), value)):
            self.say(f"warning: {warning}")
        return value

    def given(self, *fields: str, prefix: str = "") -> dict[str, Any]:
        """Parse those of some fields' flags that were given. `prefix` stands before a field in its flag's name."""
        values = {field: self.parsed(prefix + field, field) for field in fields}
        return {field: value for field, value in values.items() if value is not None}

    @property
    def period(self) -> dict[str, str]:
        return {"--from": self.start, "--to": self.end}

    def _maturity(self) -> str | None:
        if self.maturity is not None and self.tenor is not None:
            raise InputError("give --maturity or --tenor, not both", code="contradiction", field="tenor")
        return next(iter(self.given("maturity", "tenor").values()), None)

    def index_terms(self, *fields: str) -> dict[str, Any]:
        """Return the keywords of `index_contract`: the series, the tenor or maturity, and these other flags."""
        terms = self.given("series", *fields)
        if maturity := self._maturity():
            terms["tenor" if maturity[-1] in "YM" else "maturity"] = maturity
        if (named := standard_terms(self.index, is_index=True).index) and named.tenor:
            terms.setdefault("tenor", named.tenor)
        return terms

    def contract(self, *others: str) -> Contract:
        """Make the contract of the flags. `others` are the further flags that belong to it in this command."""
        fields = ("coupon_bp", "notional", "side", "factor", "currency", *others)
        extras, convention = self.given(*OTHER_TERMS, "name", "red_code"), self.convention or "standard"
        if self.index is not None:
            if convention != "standard":
                raise InputError("--convention does not apply to an index, which is a standard contract")
            return index_contract(self.index, **self.index_terms(*fields)).replace(**extras)
        if self.series is not None:
            raise InputError("--series needs --index", code="missing", field="index")
        index = standard_terms(self.name or "").index
        if not (maturity := self._maturity() or (index and (index.tenor or "5Y"))):
            text = "--maturity is missing; give a date or a tenor such as 5Y, or --index"
            raise InputError(text, code="missing", field="maturity")
        return Contract(maturity, **self.given(*fields), **extras, convention=CONVENTIONS[convention])

    def headers(self, name: str, role: str = "") -> dict[str, list[str]]:
        """Read a flag such as --column. A field may have several headers, as several tables need."""
        headers: dict[str, list[str]] = {}
        for text in getattr(self, name) or ():
            field, equals, header = text.partition("=")
            if not equals:
                raise InputError(f"{flag(name)} is {text!r}; write FIELD=HEADER, as in notional=Size")
            headers.setdefault(role + field.strip().replace("-", "_"), []).append(header)
        return headers

    @cached_property
    def reading(self) -> ReadOptions:
        """How to read the run's tables, which all share its notes."""
        columns = {field: headers[-1] for field, headers in self.headers("column").items()}
        given = {name: getattr(self, name) for name in (*self.fills, *_READING)}
        return make_options(given | {"columns": columns, "curve_columns": self.headers("curve_column")})

    @cached_property
    def pricing(self) -> "Pricing":
        from isda_cds.portfolio.curves import Pricing

        return Pricing(self.load_rates(self.currency), self.negative_hazard, self.max_age_days, self.threads)

    def load_rates(self, currency: str | None, trade_date: Date | None = None) -> RateHistory:
        """Return the rates that the flags ask for. The currency and the day are for a list that names neither."""
        if self.flat_rate is not None:
            if self.fetch:
                raise InputError("--fetch and --flat-rate are both given; keep one")
            rate = fraction("flat_rate", self.flat_rate)
            is_bare = split_number(self.flat_rate, ".").unit is None
            flat = RateHistory.flat(rate, rate_unit=self.rate_unit if is_bare else "fraction")
            return _WatchedRates(flat, self)
        reading = self.reading if "table" in self else rates.rates_alone(self.reading)
        options = rates.rate_options(reading, trade_date or self.trade_date, currency)
        folder = None  # of --rates, if downloads go there and not to the store
        if self.rates is None:
            history = rates.stored_rates()
        elif self.fetch and as_path(self.rates).is_dir():
            folder = as_path(self.rates)
            history = rates.read_folder(folder, options)
        else:
            history = rates.find_rates(self.rates, options)
        if self.fetch:
            from isda_cds.rate_store.download import Downloader, FetchingRates  # loads the network libraries

            connect = partial(Downloader, email=self.email, store=folder, base_url=self.base_url)
            history = FetchingRates(history, connect, lambda text: self.say(f"note: {text}"))
        return _WatchedRates(history, self)


class _WatchedRates(RateHistory):
    """Tells a run of each curve that it uses, and warns once of a curve's caveat."""

    _history: RateHistory
    _run: Run

    def __init__(self, history: RateHistory, run: Run) -> None:
        super().__init__((), missing_hint=history._missing_hint)
        vars(self).update(_history=history, _days=history._days, _run=run)

    def _solve_ahead(self, keys: Iterable[Key]) -> None:
        self._history._solve_ahead(keys)

    def _curve(self, day: int, currency: str, max_age_days: int) -> RateCurve:
        curve, used = self._history._curve(day, currency, max_age_days), self._run.rates_used
        if curve.caveat and all(curve.caveat != each.caveat for each in used.values()):
            self._run.say(f"warning: {curve.caveat}")
        used[curve.trade_date, currency] = curve
        return curve


def fraction(name: str, text: str) -> float:
    return float(parse_argument(flag(name), text, Field("fraction"), Style()))


def print_json(figures: Mapping[str, object]) -> None:
    """JSON has no NaN, so a missing figure is null."""
    missing = {name: None for name, each in figures.items() if isinstance(each, float) and math.isnan(each)}
    print(json.dumps({**figures, **missing}, indent=2, default=date.isoformat))
