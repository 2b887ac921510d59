"""A credit curve's quotes and settings as keywords of `bootstrap`, in values that JSON or a frame can hold."""

import dataclasses
import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import maturities_as_written, to_dates
from isda_cds._inputs.values import choice
from isda_cds._kernel.columns import encode
from isda_cds._types import Text
from isda_cds.conventions.model import STANDARD_MODEL, Model, read_model
from isda_cds.conventions.schedules import PRE_2009, STANDARD, TEXTBOOK, Convention, read_convention
from isda_cds.conventions.terms import as_written
from isda_cds.curves.credit_quotes import CreditQuotes
from isda_cds.curves.rate_history import DailyRates

_CONVENTIONS = {repr(each): each for each in (STANDARD, PRE_2009, TEXTBOOK)}
_MODEL_FIELDS = [field.name for field in dataclasses.fields(Model)]


def as_keywords(quotes: CreditQuotes, names: Text | None) -> dict[str, Any]:
    """Settings that have their defaults are left out."""
    terms, rates = quotes.terms, quotes.rates
    written = terms.days if terms.written is None else terms.written
    if isinstance(rates, DailyRates):
        written = written[0] if np.all(written == written[0]) else written[rates.codes]
    values: dict[str, Any] = {"tenors": maturities_as_written(Coded(*encode(written)))}
    for field in quotes.quoted_as:
        values[field] = np.where(quotes.is_kind(field), quotes.given, np.nan)
    values |= {"coupon_bp": quotes.coupon_bp, "recovery": quotes.recovery, "names": names}
    values["fixed_recovery"] = quotes.fixed_recovery
    if isinstance(rates, DailyRates):
        values["trade_date"] = to_dates(rates._day[rates.codes])
        values["currency"] = np.where(rates.currency == "", np.array(None), rates.currency)[rates.codes]
        ages = [each._day - each._rates_day for each in rates.levels if each]
        values["max_age_days"] = max(ages, default=0) or None
    for name in terms.own:
        values[name] = as_written(name, terms.own, terms.convention._schedule)
    keywords = {name: _plain(value) for name, value in values.items() if value is not None}
    if terms.convention != STANDARD:
        keywords["convention"] = repr(terms.convention)
    if terms.model != STANDARD_MODEL:
        keywords["model"] = dataclasses.asdict(terms.model)
    if quotes.interpolation != "flat":
        keywords["interpolation"] = quotes.interpolation
    if quotes.interpolation == "smooth":
        keywords["smoothing"] = quotes.smoothing
    if quotes.negative_hazard != "raise":
        keywords["negative_hazard"] = quotes.negative_hazard
    return keywords


def read_stored_convention(value: Any) -> Convention:
    """Read a convention or its name."""
    if type(value) is str:
        return _CONVENTIONS[choice("convention", value, _CONVENTIONS)]
    return read_convention(value)


def read_stored_model(value: Any) -> Model:
    """Read a model or a dict of its arguments."""
    if value is None or not isinstance(value, Mapping):
        return read_model(value)
    return Model(**{choice("a key of model", key, _MODEL_FIELDS): each for key, each in value.items()})


def _plain(value: Any) -> Any:
    """Return numbers, text and lists of them, with None for a gap."""
    array = np.asarray(value)
    if array.dtype.kind == "f":
        return np.where(np.isnan(array), np.array(None), array).tolist()
    return np.asarray(np.frompyfunc(_plain_cell, 1, 1)(array.astype(object)), object).tolist()


def _plain_cell(value: object) -> object:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, datetime.date):
        return value.isoformat()
    return value if value is None or isinstance(value, str | int | float) else str(value)
