"""A training run as one self-contained HTML page."""

from html import escape

import numpy as np

from warmlp.core.arrays import Floats
from warmlp.sddp.summary import Summary
from warmlp.solver import Counts
from warmlp.storage.atomic import write_text
from warmlp.storage.text import FilePath

_MOST_STATES = 48
_STYLE = """body{font:15px/1.45 system-ui,sans-serif;max-width:1000px;margin:2em auto;padding:0 1em;
color:#222}figure{display:inline-block;margin:0 0 1em}svg{max-width:100%}svg text{font-size:11px;
fill:#555}table{border-collapse:collapse}td,th{padding:2px 14px;text-align:right;
border-bottom:1px solid #ddd}td:first-child,th:first-child{text-align:left}"""


class _Chart:
    """Series against 1, 2, ..., with the range of `values` on the other axis."""

    def __init__(self, values: Floats, steps: int, width: int, height: int) -> None:
        finite = values[np.isfinite(values)]
        low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 1.0)
        self.low, self.span = low, (high - low) or max(abs(low), 1.0)
        self.steps, self.width, self.height, self.shapes = steps, width, height, ""
        for share in (0.0, 0.5, 1.0):
            value = low + share * self.span
            (x, y), label = self._at(0, value), float(f"{value:.4g}")
            self.shapes += f'<path d="M{x} {y}H{width - 15}" stroke="#ddd"/>'
            self.shapes += f'<text x="{x - 6}" y="{y + 4}" text-anchor="end">{label:,.9g}</text>'
        for step in sorted({0, (steps - 1) // 2, steps - 1}):
            x, y = self._at(step, low)[0], height - 6
            self.shapes += f'<text x="{x}" y="{y}" text-anchor="middle">{step + 1}</text>'

    def _at(self, step: int, value: float) -> tuple[float, float]:
        x = 80 + (self.width - 95) * step / max(self.steps - 1, 1)
        return round(x, 1), round(10 + (self.height - 35) * (1 - (value - self.low) / self.span), 1)

    def _points(self, values: Floats) -> list[str]:
        return ["{},{}".format(*self._at(k, v)) for k, v in enumerate(values) if np.isfinite(v)]

    def line(self, values: Floats, colour: str) -> None:
        points = self._points(values)
        style = f'fill="none" stroke="{colour}" stroke-width="2" stroke-linecap="round"'
        self.shapes += f'<polyline points="{" ".join(points[:1] + points)}" {style}/>'

    def band(self, low: Floats, high: Floats) -> None:
        points = " ".join(self._points(low) + self._points(high)[::-1])
        self.shapes += f'<polygon points="{points}" fill="#1f6fb2" opacity=".2"/>'

    def figure(self, caption: str) -> str:
        size = f'width="{self.width}" viewBox="0 0 {self.width} {self.height}"'
        drawing = f"<svg {size}>{self.shapes}</svg>"
        return f"<figure><figcaption>{escape(caption)}</figcaption>{drawing}</figure>"


def _fan(name: str, steps: list[Floats]) -> str:
    shares = [0.05, 0.25, 0.5, 0.75, 0.95]
    levels = np.array([np.quantile(v, shares) if len(v) else [np.nan] * 5 for v in steps]).T
    chart = _Chart(levels, len(steps), 320, 170)
    chart.band(levels[0], levels[4])
    chart.band(levels[1], levels[3])
    chart.line(levels[2], "#1f6fb2")
    return chart.figure(name)


def _row(name: str, counts: Counts) -> str:
    cells = [f"{n:,}" for n in (counts.hot, counts.warm, counts.cold, counts.swept, counts.pivots)]
    cells = [escape(name), *cells, f"{counts.pivots / max(counts.solves, 1):.1f}"]
    return "<tr><td>" + "</td><td>".join(cells) + "</td></tr>"


def write_report(summary: Summary, path: FilePath) -> None:
    """Write the page. It loads nothing and runs no script."""
    chart = _Chart(np.append(summary.bounds, summary.costs), len(summary.bounds), 960, 300)
    chart.line(summary.costs, "#e08a1e")
    chart.line(summary.bounds, "#1f6fb2")
    bound = (
        f"{summary.bounds[-1]:.10g}" if np.isfinite(summary.bounds[-1:]).any() else "not yet known"
    )
    title, shown = escape(summary.name or "SDDP run"), list(summary.states.items())[:_MOST_STATES]
    heads = "</th><th>".join(["Node", "Hot", "Warm", "Cold", "Swept", "Pivots", "Pivots a solve"])
    page = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>',
        f"<style>{_STYLE}</style><h1>{title}</h1>",
        f"<p>After {len(summary.bounds)} iterations the bound is <b>{bound}</b>.</p>",
        chart.figure("The bound (blue) and the forward passes' mean cost (orange), by iteration"),
        f"<h2>States</h2><p>{len(shown)} of {len(summary.states)} states, by step, in the latest ",
        "forward passes: the median, the middle half and the middle 90%.</p>",
        *(_fan(*state) for state in shown),
        f"<h2>Solves</h2><table><tr><th>{heads}</th></tr>",
        _row("All nodes", sum(summary.counts.values(), Counts())),
        *(_row(*node) for node in summary.counts.items()),
        "</table></html>",
    ]
    write_text(path, "\n".join(page))
