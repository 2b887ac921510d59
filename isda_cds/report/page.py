"""A self-contained page, with no scripts and nothing to fetch, fit to be sent or printed."""

from collections.abc import Iterable
from html import escape

from isda_cds._version import __version__

_STYLE = """\
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 58rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere;
  print-color-adjust: exact; -webkit-print-color-adjust: exact }
h1 { font-size: 1.5rem; margin-bottom: 0 }
h2 { font-size: 1.15rem; margin: 2rem 0 0; break-after: avoid }
h3 { font-size: 1rem; margin: 0 }
p { margin: .4rem 0; break-inside: avoid }
.quiet { color: #566070 }
table { border-collapse: collapse; width: 100%; margin-top: .5rem; font-variant-numeric: tabular-nums }
th, td { text-align: right; padding: .15rem .5rem; border-top: 1px solid #e6e9ee; white-space: nowrap }
th { color: #566070; font-weight: 500; border-top: 0 }
th:first-child, td:first-child { text-align: left }
tr { break-inside: avoid }
@media (max-width: 36rem) { table { font-size: .8rem } th, td { padding: .15rem .25rem } }
@media print { body { margin: 0; max-width: none; font-size: 10pt } }
"""


def paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>' if kind else f"<p>{escape(text)}</p>"


def document(title: str, parts: Iterable[str], style: str = "") -> str:
    """Put pieces of HTML under a title. `style` adds to the common rules."""
    head = (
        "<!DOCTYPE html>",
        '<html lang="en">',
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">""",
        f"<title>{escape(title)}</title>",
        f"<style>\n{_STYLE}{style}</style>",
        f"<h1>{escape(title)}</h1>",
    )
    return "\n".join(
        [*head, *parts, paragraph(f"Worked out with isda-cds {__version__}.", "quiet"), "</html>\n"]
    )
