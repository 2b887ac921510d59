"""The standard terms that a name implies: those of a CDX or iTraxx index, or of a single name's region and tier.

Every call and command asks `standard_terms`, and what the user gives comes first.
"""

import datetime
import functools
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isda_cds._inputs.arrays import Unusable, distinct
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import TENOR, parse_day, parse_months, read_day, read_days, to_date
from isda_cds._inputs.status import shown
from isda_cds._inputs.values import read_count
from isda_cds._kernel.native import NO_DAY, add_months
from isda_cds._types import Dates, Ints, Text, Whole
from isda_cds.conventions.currencies import WITH_TOKYO
from isda_cds.conventions.schedules import PRE_2009, STANDARD, TEXTBOOK, Convention, roll_maturity
from isda_cds.errors import InputError

# The first few series did not keep to June and December. Later ones than the last are not assumed to.
FIRST_SERIES, LAST_SERIES = 5, 60


class Region(NamedTuple):
    name: str
    coupons_bp: tuple[int, ...]
    senior_recovery: float
    subordinated_recovery: float
    aliases: str


NORTH_AMERICA = Region("North America", (100, 500), 0.40, 0.20, "SNAC, NA")
JAPAN = Region("Japan", (25, 100, 500), 0.35, 0.15, "JP")
ASIA = Region("Asia", (100, 500), 0.40, 0.20, "Asia ex Japan")
REGIONS = (
    NORTH_AMERICA,
    ASIA,
    Region("Western Europe", (25, 100, 300, 500, 750, 1000), 0.40, 0.20, "STEC, Europe"),
    JAPAN,
    Region("Emerging Europe", (100, 500), 0.25, 0.25, "CEEMEA"),
    Region("Middle East", (100, 500), 0.25, 0.25, "ME"),
    Region("Latin America", (100, 500), 0.25, 0.25, "LatAm"),
)


class IndexPreset(NamedTuple):
    name: str
    currency: str
    coupon_bp: float
    recovery: float
    aliases: str
    series_of_june_2031: int = 45  # the series whose 5Y contract matures then; each later one adds 6 months
    coupon_known_from: int = 20  # the first series whose coupon is known
    quoted_as: str = "spread_bp"
    roll_delay_days: int = 0  # after 20 March and 20 September
    region: Region | None = None  # of an index that is named after a place

    @property
    def convention(self) -> Convention:
        """Unlike single names, indices have always rolled twice a year."""
        return STANDARD._with(_roll="semiannual", _roll_delay_days=self.roll_delay_days)

    def first_day(self, series: Whole) -> Ints:
        """Return the 20 March or 20 September on or soon after which a series starts."""
        return add_months(parse_day("2026-03-20"), 6 * (series - self.series_of_june_2031))

    def maturity(self, series: Whole, months: Whole) -> Ints:
        return roll_maturity("semiannual", self.first_day(series), months)

    def on_the_run(self, trade_day: int) -> int:
        """Return the newest series on a trade date."""
        day = np.asarray(trade_day - self.roll_delay_days, "M8[D]")
        return self.series_of_june_2031 + int(rolls_since_2026(day))

    @property
    def series_prefix(self) -> str:
        """The part of a series' name before its number."""
        return f"{self.name} S" if " " in self.name else f"{self.name}."

    def terms(
        self, series: float | None, tenor: str, trade_date: datetime.date | None
    ) -> tuple[datetime.date, float | None]:
        """Return a maturity, and the coupon if we know it. Without a series, take the one on the run."""
        if series is None:
            series = self.on_the_run(read_day("trade_date", trade_date))
        series = read_count(f"the series of {self.name}", series, FIRST_SERIES, LAST_SERIES)
        if trade_date is not None and trade_date < (first := to_date(int(self.first_day(series)))):
            raise InputError.about("trade_date", f"is {trade_date}; that series did not exist before {first}")
        maturity = to_date(int(self.maturity(series, read_tenor_months(tenor))))
        return maturity, self.coupon_bp if series >= self.coupon_known_from else None


_IG = "IG, CDX IG, NA IG, CDX Investment Grade, CDX North America Investment Grade"
_HY = "HY, CDX HY, NA HY, CDX High Yield, CDX North America High Yield"
_SENIOR, _SUB = "Senior Fin, Sen Fin, Snr Fin, Fin Sen, Fin Snr", "Sub Financials, Sub Fin, Fin Sub"
_ASIA = "Asia, Asia ex-Japan IG, AxJ, ExJP IG"
INDICES = (
    IndexPreset("CDX.NA.IG", "USD", 100, 0.40, _IG, series_of_june_2031=46),
    IndexPreset("CDX.NA.HY", "USD", 500, 0.30, _HY, 46, quoted_as="price", roll_delay_days=7),
    IndexPreset("CDX.EM", "USD", 100, 0.25, "EM, CDX Emerging Markets", 45, 26, quoted_as="price"),
    IndexPreset("iTraxx Europe", "EUR", 100, 0.40, "Main, Europe Main"),
    IndexPreset("iTraxx Crossover", "EUR", 500, 0.40, "XO, Xover"),
    IndexPreset("iTraxx Senior Financials", "EUR", 100, 0.40, _SENIOR),
    IndexPreset("iTraxx Subordinated Financials", "EUR", 100, 0.20, _SUB, coupon_known_from=22),
    IndexPreset("iTraxx Japan", "JPY", 100, 0.35, "JP", region=JAPAN),
    IndexPreset("iTraxx Asia ex-Japan", "USD", 100, 0.40, _ASIA, region=ASIA),
    IndexPreset("iTraxx Australia", "USD", 100, 0.40, "Aus", region=ASIA),
)
# By the names that a curve's `quotes` store. An index's differs from the standard one only in its roll.
CONVENTIONS = {repr(each): each for each in (STANDARD, PRE_2009, TEXTBOOK)}
CONVENTIONS |= {preset.name: preset.convention for preset in INDICES}


def rolls_since_2026(days: Dates) -> Ints:
    """Return how many half-yearly rolls each day lies after that of 20 March 2026."""
    months = (days - np.timedelta64(19, "D")).astype("M8[M]") - np.datetime64("2026-03")
    return np.asarray(months.astype(np.int64) // 6, np.int32)


def read_tenor_months(tenor: object) -> Whole:
    def parse(value: object) -> int:
        parse_months(value)  # refuses a date
        return STANDARD._parse_maturity(value)

    return read_days("tenor", tenor, parse) - TENOR


def _letters(text: str) -> str:
    """Return text in lower case and without separators. On long text, this is quicker than a pattern."""
    for separator in " ._-\t\N{NO-BREAK SPACE}":
        text = text.replace(separator, "")
    return text.lower()


@functools.lru_cache(maxsize=256)
def named_region(label: str) -> Region | None:
    """Return the region that a table's cell names in full. Any other, such as EMEA or ME, is only a label."""
    return next((region for region in REGIONS if _letters(region.name) == _letters(label.strip())), None)


def find_region(name: object) -> Region:
    for region in REGIONS:
        if isinstance(name, str) and _letters(name) in _letters(f"{region.name},{region.aliases}").split(","):
            return region
    known = ", ".join(region.name for region in REGIONS)
    raise InputError(f"region is {shown(name)}; use one of {known}", field="region")


# People put "iTraxx" and "Europe" in front of the European indices, or leave them out.
_OPTIONAL_START = re.compile("^(markit)?(itraxx|itrx|itx)?(europe|eur)?(?=.)(?!ope$)")


def _key(name: str) -> str:
    return _OPTIONAL_START.sub("", _letters(name)).replace("europe", "main")


_BY_KEY = {_key(name): each for each in reversed(INDICES) for name in (each.name, *each.aliases.split(","))}


def _family(name: str) -> IndexPreset | None:
    preset = _BY_KEY.get(_key(name))
    if preset and preset.region and not _letters(name).startswith(("it", "markit")):
        return None  # without "iTraxx", Japan and Australia are the sovereigns
    return preset


# What Bloomberg and the clearing houses add, which says nothing of the contract: 06/31 is its maturity.
_PADDING_WORDS = ("cdsi", "corp", "curncy", "index", "gen", "otr", "prc", "sprd", "ice", "cme", "lch")
_PADDING = re.compile(rf"\b(?:{'|'.join(_PADDING_WORDS)}|[01][0-9]/[0-9]{{2,4}})\b")
_FAMILY = re.compile(r"(?:markit[ ._-]*)?(?:itraxx|itrx|cdx(?![a-z]$))")
_TENOR = re.compile(r"(?<![0-9])([0-9]{1,2}) ?(?:y|yrs?|years?)\b")
_SERIES = re.compile(r"([a-z].*?)[ ._-]*([0-9]{1,3})(?:[ ._-]*(?:v|version |\.)([0-9]{1,2}))?")


class IndexName(NamedTuple):
    preset: IndexPreset
    series: int | None = None
    version: int | None = None
    tenor: str = ""

    def agrees_with(self, other: "IndexName") -> bool:
        """Whether two names are of one index and series. Either may leave out the version or the tenor."""
        details = (self.version, other.version), (self.tenor, other.tenor)
        is_alike = all(ours == theirs for ours, theirs in details if ours and theirs)
        return is_alike and (self.preset.name, self.series) == (other.preset.name, other.series)

    def maturity(self, term: int) -> int:
        """Turn a tenor into this series' maturity. A date stays as it is, and so does a tenor on the run."""
        if term >= TENOR and self.tenor and read_tenor_months(self.tenor) != term - TENOR:
            raise Unusable(f"is not the tenor in the index's name; give {self.tenor!r}")
        if term < TENOR or self.series is None:
            return term
        if not FIRST_SERIES <= self.series <= LAST_SERIES:
            unknown = f"the name is read as {self.preset.name}, whose series {self.series} is unknown"
            raise Unusable(f"is a tenor, but {unknown}; give a date, or another name")
        return int(self.preset.maturity(self.series, term - TENOR))

    def earliest(self, term: int, takes_coupon: bool) -> int:
        """Return the first trade day on which a tenor, or the standard coupon, is known to hold, or NO_DAY."""
        preset, known_from = self.preset, self.preset.coupon_known_from
        if term < TENOR and not takes_coupon:
            return NO_DAY
        if self.series:
            return int(preset.first_day(self.series))
        if NO_DAY < term < preset.maturity(known_from, 36):  # no index has a shorter tenor than 3Y
            raise Unusable(f"is before that of series {known_from}; give coupon_bp")
        return int(preset.first_day(known_from if takes_coupon else FIRST_SERIES)) + preset.roll_delay_days


@functools.lru_cache(maxsize=1 << 14)  # a book and its curves ask about every name
def read_index_name(name: str) -> IndexName | None:
    """Read CDX.NA.IG.46, IG46, CDX-NAIGS46V1-5Y or ITRX XOVER CDSI S45 5Y Corp.

    The whole name must be accounted for: CDX.EM.IG is not CDX.EM, nor is a tranche its index.
    """
    text = _PADDING.sub(" ", " ".join(name[:100].lower().split()))
    text = re.sub(r"(?<=.)\beur\b", "europe", text)
    years = _TENOR.search(text)
    tenor = f"{int(years[1])}Y" if years else ""
    text = _TENOR.sub(" ", text, count=1).strip(" ._-")
    if preset := _family(text):
        return IndexName(preset, tenor=tenor)
    if match := _SERIES.fullmatch(text):
        family, series, version = match.groups()
        if preset := _family(family) or _family(re.sub("(?:series|ser|s)$", "", family)):
            return IndexName(preset, int(series), int(version) if version else None, tenor)
    return None


def begins_as_an_index(name: str) -> bool:
    """Whether a name begins with a family's, whatever follows. A ticker such as CDXS does not."""
    return _FAMILY.match(name.strip().lower()) is not None


def surely_an_index(name: str) -> IndexName | None:
    """Read a name that has its family or its series. Without either, EM and IG could be tickers."""
    has_family = name.lower().startswith(("cdx", "itr", "markit"))
    index = read_index_name(name) if has_family or any(map(str.isdigit, name)) else None
    return index if index and (has_family or index.series) else None


def may_hold_an_index(names: Iterable[str]) -> bool:
    """A quick test on many names at once: does any begin as an index's name can?"""
    return _index_start().search(_letters("\n" + "\n".join(names))) is not None


@functools.cache
def _index_start() -> re.Pattern[str]:
    """Match a line that begins with a family's name, or with the words of an alias and then a series."""
    words = {"itx", "itrx", "markit", "eur", *_PADDING_WORDS}
    words |= {"series", "ser", "s", "y", "yr", "yrs", "year", "years"}
    for preset in INDICES:
        words.update(re.findall("[a-z]+", f"{preset.name} {preset.aliases}".lower()))
    return re.compile(f"\n(?:cdx|itr|markit|[0-9/]{{0,12}}(?:{'|'.join(sorted(words))}){{1,8}}[0-9])")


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
    region: Region | None = None

    def outdated_by(self, new: "StandardTerms") -> set[str]:
        """Return the terms of a contract that no longer hold once it has the name of the index `new`."""
        if new.index is None:
            return set()
        terms = {
            name
            for name in ("coupon_bp", "currency", "recovery")
            if getattr(self, name) != getattr(new, name)
        }
        if self.region == JAPAN != new.region:
            terms.add("calendar")
        if old := self.index:
            is_other_series = old.series and new.index.series not in (None, old.series)
            if old.preset != new.index.preset or is_other_series:
                terms |= {"factor", "maturity"} if old.series else {"factor"}
        return terms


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
        return StandardTerms(recovery=recovery, calendar=_calendar(region, currency), region=region)
    if index.series is None:
        index = index._replace(series=series)
    preset = index.preset
    is_coupon_known = index.series is None or index.series >= preset.coupon_known_from
    calendar = _calendar(preset.region, currency or preset.currency)
    coupon_bp = preset.coupon_bp if is_coupon_known else None
    return StandardTerms(index, coupon_bp, preset.currency, preset.recovery, calendar, preset.region)


def tier_code(tier: str) -> str:
    """Return Markit's code for a tier such as Senior Unsecured, in lower case. An unknown tier is kept."""
    text = tier.lower().replace("_", " ")
    return next((code for code, words in TIERS.items() if re.fullmatch(words, text[:100])), text)


def _calendar(region: Region | None, currency: str | None) -> str | None:
    """A Japanese name has Tokyo's holidays in any currency. The yen's own calendar already holds them."""
    return WITH_TOKYO if region == JAPAN and currency != "JPY" else None


def _index_names(names: Text | None) -> Coded[str]:
    """Return a contract's names, with "" for every name that cannot be an index's."""
    column = distinct("name", names) if isinstance(names, np.ndarray) else Coded(0, [names or ""])
    if not may_hold_an_index(map(str, column.levels)):
        return Coded(0, [""])
    return column.map(lambda name: str(name) if may_hold_an_index([str(name)]) else "").compact()


def resolve_names(names: Text | None) -> Coded[StandardTerms]:
    column = _index_names(names)
    return Coded(column.codes, [standard_terms(name) for name in column.levels])
