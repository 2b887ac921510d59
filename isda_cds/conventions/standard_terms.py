"""From a name to its standard terms. Every call and command asks here, and what the user gives comes first."""

import re
from dataclasses import dataclass

from isda_cds.conventions.calendars import USUAL
from isda_cds.conventions.index_names import IndexName, read_index_name, surely_an_index
from isda_cds.conventions.indices import JAPAN, NORTH_AMERICA, Region

# Markit's code for each tier of debt, and its other spellings.
TIERS = {
    "snrfor": r"(?:senior|snr|sen|sr)\W*(?:unsec(?:ured)?)?",
    "snrlac": r"(?:senior|snr|sr)\W*non\W*pref(?:erred)?|snp|sla",
    "secdom": r"(?:(?:senior|snr|sr)\W*)?secured",
    "sublt2": r"sub(?:ord(?:inated?)?)?|lt2|lower tier 2",
    "jrsubut2": r"(?:junior|jr)\W*sub(?:ord(?:inated?)?)?|ut2|upper tier 2",
    "preft1": r"pref(?:erred)?\W*(?:t|tier )1",
}
_SUBORDINATED = ("sublt2", "jrsubut2", "preft1")


@dataclass(frozen=True)
class StandardTerms:
    """A term is None where the name implies nothing, so that the caller's usual default applies."""

    index: IndexName | None = None  # its family (`preset`), series, version and tenor; None for a single name
    coupon_bp: float | None = None
    currency: str | None = None
    recovery: float | None = None
    calendar: str | None = None


def standard_terms(
    name: str = "",
    *,
    tier: str = "",
    region: Region | None = None,
    series: int | None = None,
    currency: str | None = None,
    is_index: bool = False,
) -> StandardTerms:
    """Return the standard terms of an index or a single name.

    Args:
        name: an index must have its family or its series, as "CDX IG" and "IG46" do: "IG" could be a ticker.
        tier, region: of a single name.
        series: of an index whose name has none.
        currency: the trade's, if it is known. It decides only the calendar.
        is_index: the name was given as an index's, so "IG" is enough.
    """
    index = read_index_name(name) if is_index else surely_an_index(name.strip())
    if index is None:
        recovery = region.senior_recovery if region else None
        if tier and tier_code(tier) in _SUBORDINATED:
            recovery = (region or NORTH_AMERICA).subordinated_recovery
        return StandardTerms(recovery=recovery, calendar=_calendar(region, currency))
    if index.series is None:
        index = index._replace(series=series)
    preset = index.preset
    is_coupon_known = index.series is None or index.series >= preset.coupon_known_from
    calendar = _calendar(preset.region, currency or preset.currency)
    coupon_bp = preset.coupon_bp if is_coupon_known else None
    return StandardTerms(index, coupon_bp, preset.currency, preset.recovery, calendar)


def tier_code(tier: str) -> str:
    """Return Markit's code for a tier such as Senior Unsecured, in lower case. An unknown tier is kept."""
    text = tier.lower().replace("_", " ")
    return next((code for code, words in TIERS.items() if re.fullmatch(words, text[:100])), text)


def _calendar(region: Region | None, currency: str | None) -> str | None:
    """A Japanese name has Tokyo's holidays in any currency. The yen's own calendar already holds them."""
    return f"{USUAL}+TYO" if region == JAPAN and currency != "JPY" else None
