"""The records of a cross-check in words and columns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from isda_cds.report.display import cell

Row = dict[str, Any]

UNEXPLAINED, UNCHECKED = "unexplained", "unchecked"
_MOST_EXPLANATIONS = 6
_QUOTES = {"spread_bp": "{} bp", "points_upfront": "{} points upfront", "price": "a price of {}"}


def title(row: Row) -> str:
    return f"Row {row['row']}" + f", {row['name']}" * bool(row["name"])


def verdict(row: Row) -> str:
    if row["match"] or row["cause"] == UNCHECKED:
        return "matches" if row["match"] else "not checked"
    return f"differs ({row['cause']})"


def terms(row: Row) -> str:
    """Say what we priced, so that the other party can compare inputs."""
    trade = {name: f"{v:,.12g}" if isinstance(v, float) else v for name, v in row["trade"].items()}
    known = {name: "?" if value is None else value for name, value in trade.items()}
    return (
        "{side} {currency} {notional}"
        + " x factor {factor}" * (trade["factor"] != "1")
        + " on {trade_date}"
        + " from {start}" * bool(trade["start"])
        + " to {maturity}, coupon {coupon_bp} bp, recovery {recovery}, at "
        + _QUOTES.get(trade["quoted_as"], "{}").format("{quote}")
    ).format_map(known)


def comparison(row: Row) -> list[list[str]]:
    """Tabulate the figures, with two digits more than theirs have, and ours again under the first cause."""
    proof = row["explanations"][0]["figures"] if row["explanations"] else None
    table = [["figure", "theirs", "ours", "difference", *["ours, their way"] * bool(proof)]]
    for name, figure in row["figures"].items():
        decimals = min(max(figure["decimals"], 0), 12)
        finer = f",.{0 if name == 'accrued_days' else decimals + 2}f"
        ours = [figure["ours"], figure["difference"], *([proof.get(name)] if proof else [])]
        # `cell` is only needed for what is missing or might print as minus zero, and a report can be long.
        texts = [
            cell(each, finer) if each is None or -1 < each <= 0 else format(each, finer) for each in ours
        ]
        table.append([name, f"{figure['theirs']:,.{decimals}f}", *texts])
    return table


def remarks(row: Row) -> list[str]:
    """Return the row's sentences: its cause, any others that fit, hints, and what could not be checked."""
    texts = [("Also fits: " if at else "") + each["text"] for at, each in enumerate(row["explanations"])]
    if len(texts) > _MOST_EXPLANATIONS:
        texts[_MOST_EXPLANATIONS:] = [
            f"{len(texts) - _MOST_EXPLANATIONS} more fit; the JSON output has them all."
        ]
    if row["cause"] == UNEXPLAINED:
        texts = ["No known cause explains it.", *(f"Hint: {hint['text']}" for hint in row["hints"])]
    if row["status"] != "ok":
        texts.append(f"{'Reason' if row['cause'] == UNCHECKED else 'Note'}: {row['status'].rstrip('.')}.")
    return texts


def was_priced(row: Row) -> bool:
    return bool(row["explanations"]) or any(figure["ours"] is not None for figure in row["figures"].values())


def summary(rows: Sequence[Row]) -> str:
    causes = Counter(row["cause"] for row in rows)
    matched, unchecked = causes.pop(None, 0), causes.pop(UNCHECKED, 0)
    parts = [f"{matched:,} of {len(rows):,} {'row matches' if len(rows) == 1 else 'rows match'}"]
    if differ := sum(causes.values()):
        counts = ", ".join(f"{cause} {count:,}" for cause, count in causes.most_common(12))
        parts.append(f"{differ:,} differ{'s' * (differ == 1)} ({counts}{', ...' * (len(causes) > 12)})")
    return "; ".join(parts + [f"{unchecked:,} could not be checked"] * bool(unchecked)) + "."


def lines(rows: Sequence[Row]) -> Iterator[str]:
    for row in rows:
        # A name comes from somebody else's file, and must not steer the terminal.
        yield "".join(c if c.isprintable() else "?" for c in f"{title(row)}: {verdict(row)}")
        if was_priced(row):
            yield f"  {terms(row)}"
            table = comparison(row)
            widths = [max(map(len, column)) for column in zip(*table, strict=True)]
            for name, *numbers in table:
                mark = "*" if row["figures"].get(name, {}).get("match") is False else " "
                yield "  ".join([f"{mark} {name:{widths[0]}}", *map(str.rjust, numbers, widths[1:])])
        yield from (f"  {text}" for text in remarks(row))
        yield ""
