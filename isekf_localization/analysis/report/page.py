"""A self-contained HTML page of tables and plots. All text that goes in stays text."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from html import escape
from pathlib import Path

import numpy as np
from plotly.graph_objects import Figure
from plotly.offline import get_plotlyjs

from isekf_localization.core.arrays import Array

MAX_POINTS = 4000  # per curve

# The page holds a user's track, so the browser is told to let it reach nothing.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:; form-action 'none'"
)
_PLOT_OPTIONS = {
    "displaylogo": False,
    "responsive": True,
    "showSendToCloud": False,
    "plotlyServerURL": "",
    "modeBarButtonsToRemove": ["select2d", "lasso2d"],
}
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2530; max-width: 1600px;
       margin: 1.5em auto; padding: 0 1em; }
h1 { font-size: 1.5em; margin: 0 0 .5em; overflow-wrap: anywhere; }
h2 { font-size: 1.15em; margin: 1.6em 0 .4em; }
ul { margin: .5em 0; padding-left: 1.3em; }
ul:empty { display: none; }
.good, .bad { padding: .7em 1em; border-left: 5px solid #009e73; background: #e9f6f1; }
.bad { border-color: #d55e00; background: #fcefe6; }
.first { grid-area: first; }
.rest { grid-area: rest; }
.beside { grid-area: beside; position: sticky; top: 0; align-self: start; max-height: 100vh;
          display: flex; flex-direction: column; }
.columns { display: grid; grid-template: "first beside" auto "rest beside" 1fr /
           minmax(0, 2fr) minmax(0, 1fr); column-gap: 1.5em; }
@media (max-width: 1000px) { .columns { display: block; } .beside { position: static; } }
.over-time > div, .map > div { position: relative; }
.cursor, .marker { position: absolute; display: none; pointer-events: none; }
.cursor { border-left: 1px solid #1c2530; }
.marker { width: 12px; height: 12px; margin: -9px; border: 3px solid #e4002b; border-radius: 50%; }
.readout { color: #44505c; font-size: .92em; min-height: 1.45em; }
.events { overflow-y: auto; min-height: 6em; }
.events table { width: 100%; margin: 0; font-size: .92em; }
.events th, .events td:not(:last-child) { white-space: nowrap; }
.events [data-time] { cursor: pointer; }
.events [data-time]:hover, .events .chosen { background: #e3f0f8; }
.events button { all: unset; color: #0072b2; }
.events button:focus-visible { outline: 2px solid; }
.facts { display: flex; flex-wrap: wrap; gap: .4em 2.2em; margin: 0 0 1em; }
.facts dt { color: #5b6772; font-size: .85em; }
.facts dd { margin: 0; font-weight: 600; }
.terms { color: #44505c; font-size: .92em; columns: 2 28em; margin: .4em 0; }
.terms p { margin: 0 0 .3em; break-inside: avoid; }
li, td { overflow-wrap: anywhere; }
table { border-collapse: collapse; margin: .8em 0; }
th, td { padding: .25em 1.2em .25em 0; text-align: left; border-bottom: 1px solid #dde3e9; }
"""


def thinned(rows: Array, by: int, limit: int = MAX_POINTS) -> Array:
    """Keep the lowest and the highest row of each stretch by one column, so no spike is lost."""
    if len(rows) <= limit:
        return rows
    stretches = np.array_split(np.arange(len(rows)), limit // 2)
    kept = {s[pick(rows[s, by])] for s in stretches for pick in (np.argmin, np.argmax)}
    return rows[sorted(kept | {0, len(rows) - 1})]


class Page:
    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]
        self._script = ""

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def items(self, lines: Iterable[str]) -> None:
        self._parts.append(_list(lines))

    def facts(self, facts: Iterable[tuple[str, str]]) -> None:
        cells = (
            f"<div><dt>{escape(name)}</dt><dd>{escape(text)}</dd></div>" for name, text in facts
        )
        self._parts.append(f'<dl class="facts">{"".join(cells)}</dl>')

    def terms(self, terms: Mapping[str, str]) -> None:
        lines = (f"<p><b>{escape(term)}:</b> {escape(text)}</p>" for term, text in terms.items())
        self._parts.append(f'<div class="terms">{"".join(lines)}</div>')

    @contextmanager
    def block(self, style: str = "") -> Iterator[None]:
        """Within a block "columns", "beside" stays in view next to "first" and "rest"."""
        self._parts.append(f'<div class="{style}">')
        yield
        self._parts.append("</div>")

    def verdict(self, text: str, reasons: Iterable[str], *, good: bool) -> None:
        kind = "good" if good else "bad"
        self._parts.append(f'<div class="{kind}"><b>{escape(text)}</b>{_list(reasons)}</div>')

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        lines = [_row("th", header), *(_row("td", row) for row in rows)]
        self._parts.append(f"<table>{''.join(lines)}</table>")

    def events(self, events: Iterable[tuple[float, float, str]]) -> None:
        """Add a table of times, durations and texts, in which a click goes to the event."""
        rows = (
            f'<tr data-time="{time:.2f}" data-seconds="{seconds:.2f}"><td>{time:.1f}</td>'
            f"<td>{seconds:.1f}</td><td><button>{escape(text)}</button></td></tr>"
            for time, seconds, text in events
        )
        header = _row("th", ("at (s)", "for (s)", "event"))
        self._parts.append(f'<div class="events"><table>{header}{"".join(rows)}</table></div>')

    def map(self, figure: Figure, cursor_track: Mapping[str, list[float]]) -> None:
        """Add the map, and link it with the figures of the style "over-time" and the events."""
        self.figure(figure, "map")
        self._parts.append('<div class="readout"></div>')
        script = Path(__file__).with_name("linking.js").read_text(encoding="utf-8")
        self._script = f"<script>{script}\nlinkPlots({json.dumps(cursor_track)});</script>"

    def figure(self, figure: Figure, style: str = "") -> None:
        """Plotly reads markup in its labels, so pass users' text in a figure through `label`."""
        figure.update_layout(template="plotly_white")
        name = f"plot-{len(self._parts)}"
        html = figure.to_html(
            dict(_PLOT_OPTIONS), include_plotlyjs=False, full_html=False, div_id=name
        )
        self._parts.append(f'<div class="{style}">{html}</div>')

    def html(self) -> bytes:
        return (
            '<!doctype html><html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            f"<title>{self._title}</title><style>{_STYLE}</style><script>{get_plotlyjs()}</script>"
            f"</head><body>{''.join(self._parts)}{self._script}</body></html>"
        ).encode(errors="replace")


def label(text: str) -> str:
    return escape(text, quote=False)


def _list(lines: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(line)}</li>" for line in lines) + "</ul>"


def _row(tag: str, cells: Sequence[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"
