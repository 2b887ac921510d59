"""Limits on what is priced, well above real use. docs/limits.md states them, with those on files."""

MAX_YEARS = 100
MAX_SPREAD_BP = 1_000_000
MAX_COUPON_BP = 100_000
MAX_NOTIONAL = 1e18
MAX_PILLARS = 200
MAX_CURVE_DATES = 10_000
MAX_SCENARIOS = 10_000_000
MAX_THREADS = 256
MAX_ROWS = 500_000_000
