"""The ISDA CDS Standard Model: quotes, credit curves, books and cross-checks.

The names in `__all__` are the public interface. Subpackages are private, whatever they are called.
"""

from isda_cds._kernel.simd import kernel_info
from isda_cds._version import __version__
from isda_cds.conventions.model import Model
from isda_cds.conventions.schedules import PRE_2009, STANDARD, TEXTBOOK
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import CdsError, InputError, NoSolutionError
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.quote import Quote, quote
from isda_cds.curves.bootstrap import bootstrap
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.pricing.value import Valuation, value
