"""The CDX and iTraxx indices, and the regional single-name contracts, as data."""

import datetime
import functools
import re
from typing import NamedTuple

import numpy as np

from isda_cds._inputs.dates import TENOR, parse_day, read_day, read_days, to_date
from isda_cds._inputs.status import shown
from isda_cds._inputs.values import read_count
from isda_cds._kernel.columns import add_months
from isda_cds._types import Dates, Ints, Whole
from isda_cds.conventions.schedules import STANDARD, roll_maturity
from isda_cds.errors import InputError

# The first few series did not keep to June and December. Later ones than the last are not assumed to.
FIRST_SERIES, LAST_SERIES = 5, 60
BEFORE_SERIES = "is {}, but that series of the index did not exist before {}; check the series"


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
    quoted_as: str
    series_of_june_2031: int  # the series whose 5Y contract matures then; each later one adds 6 months
    coupon_known_from: int  # the first series whose coupon is known
    roll_delay_days: int  # after 20 March and 20 September
    aliases: str
    region: Region | None = None  # of an index that is named after a place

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

    def name_on_the_run(self, trade_day: int) -> str:
        return f"{self.series_prefix}{self.on_the_run(trade_day)}"

    def terms(
        self, series: float | None, tenor: str, trade_date: datetime.date | None
    ) -> tuple[datetime.date, float | None]:
        """Return a maturity, and the coupon if we know it. Without a series, take the one on the run."""
        if series is None:
            series = self.on_the_run(read_day("trade_date", trade_date))
        series = read_count(f"the series of {self.name}", series, FIRST_SERIES, LAST_SERIES)
        if trade_date is not None and read_day("trade_date", trade_date) < (first := self.first_day(series)):
            why = BEFORE_SERIES.format(trade_date, to_date(int(first)))
            raise InputError(f"trade_date {why}", field="trade_date")
        maturity = to_date(int(self.maturity(series, read_tenor_months(tenor))))
        return maturity, self.coupon_bp if series >= self.coupon_known_from else None


def rolls_since_2026(days: Dates) -> Ints:
    """Return how many half-yearly rolls each day lies after that of 20 March 2026."""
    months = (days - 19).astype("M8[M]") - np.datetime64("2026-03")
    return np.asarray(months.astype(np.int64) // 6, np.int32)


def read_tenor_months(tenor: object) -> Whole:
    return read_days("tenor", tenor, STANDARD._parse_tenor) - TENOR


INDICES = (
    IndexPreset(
        "CDX.NA.IG",
        "USD",
        100,
        0.40,
        "spread_bp",
        46,
        20,
        0,
        "IG, CDX IG, NA IG, CDX Investment Grade, CDX North America Investment Grade",
    ),
    IndexPreset(
        "CDX.NA.HY",
        "USD",
        500,
        0.30,
        "price",
        46,
        20,
        7,
        "HY, CDX HY, NA HY, CDX High Yield, CDX North America High Yield",
    ),
    IndexPreset("CDX.EM", "USD", 100, 0.25, "price", 45, 26, 0, "EM, CDX Emerging Markets"),
    IndexPreset("iTraxx Europe", "EUR", 100, 0.40, "spread_bp", 45, 20, 0, "Main, Europe Main"),
    IndexPreset("iTraxx Crossover", "EUR", 500, 0.40, "spread_bp", 45, 20, 0, "XO, Xover"),
    IndexPreset(
        "iTraxx Senior Financials",
        "EUR",
        100,
        0.40,
        "spread_bp",
        45,
        20,
        0,
        "Senior Fin, Sen Fin, Snr Fin, Fin Sen, Fin Snr",
    ),
    IndexPreset(
        "iTraxx Subordinated Financials",
        "EUR",
        100,
        0.20,
        "spread_bp",
        45,
        22,
        0,
        "Sub Financials, Sub Fin, Fin Sub",
    ),
    IndexPreset("iTraxx Japan", "JPY", 100, 0.35, "spread_bp", 45, 20, 0, "JP", JAPAN),
    IndexPreset(
        "iTraxx Asia ex-Japan",
        "USD",
        100,
        0.40,
        "spread_bp",
        45,
        20,
        0,
        "Asia, Asia ex-Japan IG, AxJ, ExJP IG",
        ASIA,
    ),
    IndexPreset("iTraxx Australia", "USD", 100, 0.40, "spread_bp", 45, 20, 0, "Aus", ASIA),
)


_SEPARATORS = re.compile(r"[\s._-]")
# People put "iTraxx" and "Europe" in front of the European indices, or leave them out.
_OPTIONAL_START = re.compile("^(MARKIT)?(ITRAXX|ITRX|ITX)?(EUROPE|EUR)?(?=.)(?!OPE$)")


def _letters(name: object) -> str:
    return _SEPARATORS.sub("", name).upper() if isinstance(name, str) else ""


def _index_key(name: object) -> str:
    return _OPTIONAL_START.sub("", _letters(name)).replace("EUROPE", "MAIN")


@functools.cache
def _indices_by_key() -> dict[str, IndexPreset]:
    return {
        _index_key(name): preset
        for preset in reversed(INDICES)
        for name in (preset.name, *preset.aliases.split(","))
    }


def index_family(name: object) -> IndexPreset | None:
    preset = _indices_by_key().get(_index_key(name))
    if preset and preset.region and not _letters(name).startswith(("IT", "MARKIT")):
        return None  # without "iTraxx", Japan and Australia are the sovereigns
    return preset


def find_index(name: object) -> IndexPreset:
    if preset := index_family(name):
        return preset
    known = ", ".join(preset.name for preset in INDICES)
    raise InputError(f"index is {shown(name)}, which is not known; use one of {known}", field="index")


@functools.lru_cache(maxsize=256)
def named_region(label: str) -> Region | None:
    """Return the region that a table's cell names in full. Any other, such as EMEA or ME, is only a label."""
    return next((region for region in REGIONS if _letters(region.name) == _letters(label)), None)


def find_region(name: object) -> Region:
    for region in REGIONS:
        if _letters(name) in map(_letters, [region.name, *region.aliases.split(",")]):
            return region
    raise InputError(
        f"region is {shown(name)}; use one of {', '.join(region.name for region in REGIONS)}", field="region"
    )
