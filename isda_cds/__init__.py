"""The ISDA CDS Standard Model: quotes, credit curves, books and cross-checks.

The names in `__all__` are the public interface. Subpackages are private, whatever they are called.
"""

import importlib
from typing import TYPE_CHECKING

from isda_cds import _forks, errors as errors  # noqa: F401 - forks are watched from the start
from isda_cds._kernel import native as _native  # noqa: F401 - a kernel that is not built is reported at once
from isda_cds._version import __version__ as __version__

# Each module is imported when one of its names is first used, so a program pays only for what it calls.
_HOMES = {
    "_kernel.simd": "KernelInfo kernel_info",
    "_types": "Many One",
    "errors": "CdsError InputError InputWarning MissingExtraError NoSolutionError Reason",
    "conventions.model": "Model",
    "conventions.schedules": "PRE_2009 STANDARD TEXTBOOK Convention",
    "curves.bootstrap": "bootstrap",
    "curves.credit_curve": "CreditCurve",
    "curves.rate_curve": "RateCurve",
    "curves.rate_history": "RateHistory",
    "curves.triangle": "triangle_forward_hazard_rate triangle_hazard_rate triangle_spread_bp",
    "pricing.bond": "Bond BondQuote BondValue quote_bond value_bond",
    "pricing.cash_flows": "CashFlow CashFlows",
    "pricing.contract": "Contract",
    "pricing.default": "DefaultSettlement settle_default",
    "pricing.implied_recovery": "implied_recovery",
    "pricing.index": "Basis BasisScale Intrinsic basis_scale intrinsic",
    "pricing.presets": "index_contract single_name_contract",
    "pricing.pnl": "ProfitAndLoss profit_and_loss",
    "pricing.quote": "Quote quote",
    "pricing.risk": "Risk",
    "pricing.scenarios": "Scenarios scenarios",
    "pricing.valuation": "CurveRisk Valuation value",
    "options.option": "Option",
    "options.swaption": "Swaption SwaptionValue value_swaption",
    "options.value": "OptionRisk OptionValue value_option",
    "tranches.correlations": "BaseCorrelations base_correlations compound_correlations",
    "tranches.figures": "TrancheRisk",
    "tranches.tranche": "Tranche",
    "tranches.value": "BasketValue TrancheValue value_basket value_tranche",
    "rate_store.download": "Fetched fetch_rates",
    "loaders.rates": "read_rates",
    "loaders.explanation": "ColumnReading TableReading",
    "portfolio.risk": "book_risk book_scenarios historical_var",
    "portfolio.value_at_risk": "ValueAtRisk",
    "portfolio.pnl": "book_pnl",
    "portfolio.returns": "rolled_returns",
    "portfolio.curve_table": "curve_table",
    "portfolio.explain": "explain_table",
    "portfolio.options": "price_options",
    "portfolio.book": "price_book",
    "crosscheck.check": "CheckReport check",
}

if TYPE_CHECKING:
    from isda_cds._kernel.simd import KernelInfo as KernelInfo, kernel_info as kernel_info
    from isda_cds._types import Many as Many, One as One
    from isda_cds.conventions.model import Model as Model
    from isda_cds.conventions.schedules import (
        PRE_2009 as PRE_2009,
        STANDARD as STANDARD,
        TEXTBOOK as TEXTBOOK,
        Convention as Convention,
    )
    from isda_cds.crosscheck.check import CheckReport as CheckReport, check as check
    from isda_cds.curves.bootstrap import bootstrap as bootstrap
    from isda_cds.curves.credit_curve import CreditCurve as CreditCurve
    from isda_cds.curves.rate_curve import RateCurve as RateCurve
    from isda_cds.curves.rate_history import RateHistory as RateHistory
    from isda_cds.curves.triangle import (
        triangle_forward_hazard_rate as triangle_forward_hazard_rate,
        triangle_hazard_rate as triangle_hazard_rate,
        triangle_spread_bp as triangle_spread_bp,
    )
    from isda_cds.errors import (
        CdsError as CdsError,
        InputError as InputError,
        InputWarning as InputWarning,
        MissingExtraError as MissingExtraError,
        NoSolutionError as NoSolutionError,
        Reason as Reason,
    )
    from isda_cds.loaders.explanation import ColumnReading as ColumnReading, TableReading as TableReading
    from isda_cds.loaders.rates import read_rates as read_rates
    from isda_cds.options.option import Option as Option
    from isda_cds.options.swaption import (
        Swaption as Swaption,
        SwaptionValue as SwaptionValue,
        value_swaption as value_swaption,
    )
    from isda_cds.options.value import (
        OptionRisk as OptionRisk,
        OptionValue as OptionValue,
        value_option as value_option,
    )
    from isda_cds.portfolio.book import price_book as price_book
    from isda_cds.portfolio.curve_table import curve_table as curve_table
    from isda_cds.portfolio.explain import explain_table as explain_table
    from isda_cds.portfolio.options import price_options as price_options
    from isda_cds.portfolio.pnl import book_pnl as book_pnl
    from isda_cds.portfolio.returns import rolled_returns as rolled_returns
    from isda_cds.portfolio.risk import (
        book_risk as book_risk,
        book_scenarios as book_scenarios,
        historical_var as historical_var,
    )
    from isda_cds.portfolio.value_at_risk import ValueAtRisk as ValueAtRisk
    from isda_cds.pricing.bond import (
        Bond as Bond,
        BondQuote as BondQuote,
        BondValue as BondValue,
        quote_bond as quote_bond,
        value_bond as value_bond,
    )
    from isda_cds.pricing.cash_flows import CashFlow as CashFlow, CashFlows as CashFlows
    from isda_cds.pricing.contract import Contract as Contract
    from isda_cds.pricing.default import (
        DefaultSettlement as DefaultSettlement,
        settle_default as settle_default,
    )
    from isda_cds.pricing.implied_recovery import implied_recovery as implied_recovery
    from isda_cds.pricing.index import (
        Basis as Basis,
        BasisScale as BasisScale,
        Intrinsic as Intrinsic,
        basis_scale as basis_scale,
        intrinsic as intrinsic,
    )
    from isda_cds.pricing.pnl import ProfitAndLoss as ProfitAndLoss, profit_and_loss as profit_and_loss
    from isda_cds.pricing.presets import (
        index_contract as index_contract,
        single_name_contract as single_name_contract,
    )
    from isda_cds.pricing.quote import Quote as Quote, quote as quote
    from isda_cds.pricing.risk import Risk as Risk
    from isda_cds.pricing.scenarios import Scenarios as Scenarios, scenarios as scenarios
    from isda_cds.pricing.valuation import CurveRisk as CurveRisk, Valuation as Valuation, value as value
    from isda_cds.rate_store.download import Fetched as Fetched, fetch_rates as fetch_rates
    from isda_cds.tranches.correlations import (
        BaseCorrelations as BaseCorrelations,
        base_correlations as base_correlations,
        compound_correlations as compound_correlations,
    )
    from isda_cds.tranches.figures import TrancheRisk as TrancheRisk
    from isda_cds.tranches.tranche import Tranche as Tranche
    from isda_cds.tranches.value import (
        BasketValue as BasketValue,
        TrancheValue as TrancheValue,
        value_basket as value_basket,
        value_tranche as value_tranche,
    )
else:
    __all__ = sorted(["__version__", *" ".join(_HOMES.values()).split()])

    def __getattr__(name):
        for module, names in _HOMES.items():
            if name in names.split():
                globals()[name] = getattr(importlib.import_module(f"isda_cds.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module 'isda_cds' has no attribute {name!r}")

    def __dir__():
        return __all__
