"""The records of a cross-check in words and columns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from isda_cds._inputs.status import OK
from isda_cds.books.trades import RARE_TERMS
from isda_cds.crosscheck.records import SKIPPED, UNCHECKED, UNEXPLAINED, Row
from isda_cds.report.display import aligned, cell

_MOST_EXPLANATIONS = 6
_QUOTES = {"spread_bp": "{} bp", "points_upfront": "{} points upfront", "price": "a price of {}"}
_VERDICTS = {None: "matches", UNCHECKED: "not checked", SKIPPED: "skipped"}


def title(row: Row) -> str:
    return ", ".join(filter(None, [f"Row {row['row']}", row["id"], row["name"]]))


def verdict(row: Row) -> str:
    return _VERDICTS.get(row["cause"], f"differs ({row['cause']})")


def terms(row: Row) -> str:
    """Say what we priced, so that the other party can compare inputs."""
    trade = {name: f"{v:,.12g}" if isinstance(v, float) else v for name, v in row["trade"].items()}
    known = {name: "?" if value is None else value for name, value in trade.items()}
    own_terms = [
        f", {name.replace('_', ' ')} {trade[name]}"
        for name in RARE_TERMS
        if name != "start" and trade.get(name)
    ]
    return (
        "{side} {currency} {notional}"
        + " x factor {factor}" * (trade["factor"] != "1")
        + " on {trade_date}"
        + " from {start}" * bool(trade["start"])
        + " to {maturity}, coupon {coupon_bp} bp, recovery {recovery}, at "
        + _QUOTES.get(str(trade["quoted_as"]), "{}").format("{quote}")
    ).format_map(known) + "".join(own_terms)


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
        texts = ["No known cause explains it."]
    texts += [f"Hint: {hint['text']}" for hint in row["hints"]]
    if row["status"] != OK:
        texts.append(
            f"{'Reason' if row['cause'] in (UNCHECKED, SKIPPED) else 'Note'}: {row['status'].rstrip('.')}."
        )
    return texts


def was_priced(row: Row) -> bool:
    return bool(row["explanations"]) or any(figure["ours"] is not None for figure in row["figures"].values())


def summary(rows: Sequence[Row], counted: Callable[[str, int], str] = "{} {:,}".format) -> str:
    causes = Counter(row["cause"] for row in rows)
    matched, unchecked = causes.pop(None, 0), causes.pop(UNCHECKED, 0)
    skipped = causes.pop(SKIPPED, 0)
    trades = len(rows) - skipped
    parts = [f"{matched:,} of {trades:,} {'row matches' if trades == 1 else 'rows match'}"]
    if differ := sum(causes.values()):
        counts = ", ".join(counted(str(cause), count) for cause, count in causes.most_common(12))
        parts.append(f"{differ:,} differ{'s' * (differ == 1)} ({counts}{', ...' * (len(causes) > 12)})")
    parts += [f"{unchecked:,} could not be checked"] * bool(unchecked) + [f"{skipped:,} skipped"] * bool(
        skipped
    )
    return "; ".join(parts) + "."


def lines(rows: Sequence[Row]) -> Iterator[str]:
    for row in rows:
        # A name comes from somebody else's file, and must not steer the terminal.
        yield "".join(c if c.isprintable() else "?" for c in f"{title(row)}: {verdict(row)}")
        if was_priced(row):
            yield f"  {terms(row)}"
            table = comparison(row)
            for (name, *_), line in zip(table, aligned(table), strict=True):
                differs = name in row["figures"] and row["figures"][name]["match"] is False
                yield f"{'*' if differs else ' '} {line}"
        yield from (f"  {text}" for text in remarks(row))
        yield ""
