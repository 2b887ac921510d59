"""The ISDA CDS Standard Model: quotes, credit curves, books and cross-checks.

The names in `__all__` are the public interface. Subpackages are private, whatever they are called.
"""

import importlib
from typing import TYPE_CHECKING, Any

from isda_cds._kernel.simd import kernel_info
from isda_cds._version import __version__
from isda_cds.errors import CdsError, InputError, NoSolutionError

# Each module is imported when one of its names is first used, so a program pays only for what it calls.
_HOMES = {
    "conventions.model": "Model",
    "conventions.schedules": "PRE_2009 STANDARD TEXTBOOK",
    "curves.bootstrap": "bootstrap",
    "curves.credit_curve": "CreditCurve",
    "curves.rate_curve": "RateCurve",
    "curves.rate_history": "RateHistory",
    "curves.triangle": "triangle_forward_hazard_rate triangle_hazard_rate triangle_spread_bp",
    "pricing.bond": "Bond quote_bond value_bond",
    "pricing.contract": "Contract",
    "pricing.default": "settle_default",
    "pricing.index": "basis_scale intrinsic",
    "pricing.presets": "index_contract single_name_contract",
    "pricing.profit": "profit_and_loss",
    "pricing.quote": "Quote quote",
    "pricing.scenarios": "scenarios",
    "pricing.value": "Valuation value",
    "crosscheck.check": "check",
    "rate_files.download": "fetch_rates",
    "books.priced": "price_book",
    "rate_files.reading": "read_rates",
}

if TYPE_CHECKING:
    from isda_cds.books.priced import price_book
    from isda_cds.conventions.model import Model
    from isda_cds.conventions.schedules import PRE_2009, STANDARD, TEXTBOOK
    from isda_cds.crosscheck.check import check
    from isda_cds.curves.bootstrap import bootstrap
    from isda_cds.curves.credit_curve import CreditCurve
    from isda_cds.curves.rate_curve import RateCurve
    from isda_cds.curves.rate_history import RateHistory
    from isda_cds.curves.triangle import (
        triangle_forward_hazard_rate,
        triangle_hazard_rate,
        triangle_spread_bp,
    )
    from isda_cds.pricing.bond import Bond, quote_bond, value_bond
    from isda_cds.pricing.contract import Contract
    from isda_cds.pricing.default import settle_default
    from isda_cds.pricing.index import basis_scale, intrinsic
    from isda_cds.pricing.presets import index_contract, single_name_contract
    from isda_cds.pricing.profit import profit_and_loss
    from isda_cds.pricing.quote import Quote, quote
    from isda_cds.pricing.scenarios import scenarios
    from isda_cds.pricing.value import Valuation, value
    from isda_cds.rate_files.download import fetch_rates
    from isda_cds.rate_files.reading import read_rates
else:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names.split():
                globals()[name] = getattr(importlib.import_module(f"isda_cds.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module 'isda_cds' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__


__all__ = [
    "PRE_2009",
    "STANDARD",
    "TEXTBOOK",
    "Bond",
    "CdsError",
    "Contract",
    "CreditCurve",
    "InputError",
    "Model",
    "NoSolutionError",
    "Quote",
    "RateCurve",
    "RateHistory",
    "Valuation",
    "__version__",
    "basis_scale",
    "bootstrap",
    "check",
    "fetch_rates",
    "index_contract",
    "intrinsic",
    "kernel_info",
    "price_book",
    "profit_and_loss",
    "quote",
    "quote_bond",
    "read_rates",
    "scenarios",
    "settle_default",
    "single_name_contract",
    "triangle_forward_hazard_rate",
    "triangle_hazard_rate",
    "triangle_spread_bp",
    "value",
    "value_bond",
]
