# The public names. __init__.py reads this list, and imports each name when it is first used.

from isda_cds import errors as errors
from isda_cds._kernel.native import KernelInfo as KernelInfo, kernel_info as kernel_info
from isda_cds._types import Many as Many, One as One
from isda_cds._version import __version__ as __version__
from isda_cds.conventions.model import Model as Model
from isda_cds.conventions.schedules import (
    PRE_2009 as PRE_2009,
    STANDARD as STANDARD,
    TEXTBOOK as TEXTBOOK,
    Convention as Convention,
)
from isda_cds.crosscheck.check import CheckReport as CheckReport, check as check
from isda_cds.crosscheck.reconcile import reconcile as reconcile
from isda_cds.curves.bootstrap import bootstrap as bootstrap
from isda_cds.curves.credit_curve import CreditCurve as CreditCurve
from isda_cds.curves.hazards import (
    triangle_forward_hazard_rate as triangle_forward_hazard_rate,
    triangle_hazard_rate as triangle_hazard_rate,
    triangle_spread_bp as triangle_spread_bp,
)
from isda_cds.curves.rate_curve import RateCurve as RateCurve
from isda_cds.curves.rate_history import RateHistory as RateHistory
from isda_cds.errors import (
    CdsError as CdsError,
    InputError as InputError,
    InputWarning as InputWarning,
    MissingExtraError as MissingExtraError,
    NoSolutionError as NoSolutionError,
    Reason as Reason,
)
from isda_cds.loaders.rates import read_rates as read_rates
from isda_cds.loaders.settle import ColumnReading as ColumnReading, TableReading as TableReading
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
from isda_cds.portfolio.cash_flows import book_cash_flows as book_cash_flows
from isda_cds.portfolio.explain import explain_table as explain_table
from isda_cds.portfolio.exposures import book_risk as book_risk
from isda_cds.portfolio.option_run import price_options as price_options
from isda_cds.portfolio.panels import curve_table as curve_table, rolled_returns as rolled_returns
from isda_cds.portfolio.pnl import book_pnl as book_pnl
from isda_cds.portfolio.scenarios import book_scenarios as book_scenarios
from isda_cds.portfolio.value_at_risk import ValueAtRisk as ValueAtRisk, historical_var as historical_var
from isda_cds.pricing.bond import (
    Bond as Bond,
    BondQuote as BondQuote,
    BondRisk as BondRisk,
    BondValue as BondValue,
    bootstrap_bonds as bootstrap_bonds,
    quote_bond as quote_bond,
    value_bond as value_bond,
)
from isda_cds.pricing.contract import Contract as Contract
from isda_cds.pricing.default import (
    DefaultSettlement as DefaultSettlement,
    settle_default as settle_default,
)
from isda_cds.pricing.figures import CashFlow as CashFlow, CashFlows as CashFlows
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
from isda_cds.pricing.quote import Quote as Quote, implied_recovery as implied_recovery, quote as quote
from isda_cds.pricing.risk import Risk as Risk
from isda_cds.pricing.scenarios import Scenarios as Scenarios, scenarios as scenarios
from isda_cds.pricing.valuation import CurveRisk as CurveRisk, Valuation as Valuation, value as value
from isda_cds.rate_store.download import Fetched as Fetched, fetch_rates as fetch_rates
from isda_cds.tranches.correlations import (
    BaseCorrelations as BaseCorrelations,
    base_correlations as base_correlations,
    compound_correlations as compound_correlations,
)
from isda_cds.tranches.pool_value import TrancheRisk as TrancheRisk
from isda_cds.tranches.tranche import Tranche as Tranche
from isda_cds.tranches.value import (
    BasketValue as BasketValue,
    TrancheValue as TrancheValue,
    value_basket as value_basket,
    value_tranche as value_tranche,
)
