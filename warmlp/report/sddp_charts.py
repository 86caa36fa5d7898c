"""The charts of an SDDP run."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from warmlp.core.arrays import Floats
from warmlp.models.value_function import ValueFunction
from warmlp.report.figure import new_figure
from warmlp.sddp.summary import Summary

_BLUE, _ORANGE, _GREEN = "#1f6fb2", "#d9822b", "#2e8b57"
_WIDTH, _PANELS_ACROSS, _PANEL_HEIGHT = 9.6, 3, 2.4
_EARLY = 0.2
"""The share of the iterations that the close view leaves out."""


def _finish(axes: Any, title: str, across: str, up: str, whole_steps: bool = True) -> None:
    axes.set_title(title, parse_math=False, fontsize="medium")
    axes.set_xlabel(across, parse_math=False)
    axes.set_ylabel(up, parse_math=False)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    axes.locator_params(nbins=7, steps=[1, 2, 5, 10])
    axes.locator_params("x", integer=whole_steps)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(lambda value, _: f"{float(f'{value:.12g}') + 0.0:,.10g}")


def _keep_flat(axes: Any) -> None:
    """Differences that are only rounding must not fill a chart."""
    low, high = axes.get_ylim()
    if high - low < (least := max(1e-6 * max(abs(low), abs(high)), 1e-9)):
        middle = (low + high) / 2
        axes.set_ylim(middle - 5e4 * least, middle + 5e4 * least)


def _with_legend(figure: Any) -> Any:
    listed = [axes.get_legend_handles_labels() for axes in figure.axes]
    shown = {name: line for lines, names in listed for line, name in zip(lines, names, strict=True)}
    legend = figure.legend(
        shown.values(), shown, loc="outside lower center", ncols=4, frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


def total_name(maximize: bool) -> str:
    """What a model's objective is called."""
    return "value" if maximize else "cost"


def convergence(summary: Summary) -> Any:
    """The bound by iteration: all of it with the forward passes, and then its later part alone."""
    figure, what = new_figure(_WIDTH, 3.6), total_name(summary.maximize)
    whole, close = figure.subplots(1, 2)
    iterations, first = np.arange(1, len(summary.bounds) + 1), int(_EARLY * len(summary.bounds))
    bounds = np.where(np.isfinite(summary.bounds), summary.bounds, np.nan)
    known, style = np.isfinite(summary.costs), ".-" if len(bounds) < 40 else "-"
    passes = iterations[known], summary.costs[known]
    whole.plot(*passes, ".", color=_ORANGE, markersize=4, label=f"Forward passes' mean {what}")
    whole.plot(iterations, bounds, style, color=_BLUE, label="Bound")
    later = np.append(bounds[first:], summary.costs[first:])
    if len(later := later[np.isfinite(later)]) and np.ptp(later):
        low, high = np.quantile(later, [0.01, 0.99])
        (bottom, top), room = whole.get_ylim(), max(high - low, 0.1 * abs(high))
        whole.set_ylim(max(bottom, low - room / 2), min(top, high + room / 2))
    close.plot(iterations[first:], bounds[first:], style, color=_BLUE)
    if verdict := summary.verdict:
        if verdict.interval and np.isfinite(verdict.interval).all():
            label = f"Simulated {what}, 95% interval"
            close.axhspan(
                *verdict.interval, facecolor=(_ORANGE, 0.25), edgecolor=_ORANGE, label=label
            )
        if verdict.inner_bound is not None:
            close.axhline(verdict.inner_bound, color=_GREEN, linestyle="--", label="Inner bound")
    _keep_flat(close)
    _finish(whole, "All iterations", "Iteration", f"Total {what}")
    _finish(close, f"From iteration {first + 1}", "Iteration", f"Total {what}")
    return _with_legend(figure)


def distribution(costs: Floats, maximize: bool, counted: str) -> Any:
    """A histogram of totals, with their mean and the start of their worst twentieth."""
    figure, what = new_figure(_WIDTH, 3.2), total_name(maximize)
    axes, spread = figure.subplots(), max(np.ptp(costs), 1e-3 * np.abs(costs).max(), 1e-9)
    bins = np.linspace(0, spread, 1 + min(max(len(costs) // 8, 8), 40)) + costs.min()
    axes.hist(costs.clip(max=bins[-1]), bins, color=_BLUE, alpha=0.6, edgecolor="white")
    tail = np.quantile(costs, 0.05 if maximize else 0.95)
    axes.axvline(costs.mean(), color=_ORANGE, label=f"Mean: {rounded(costs.mean(), 4)}")
    axes.axvline(tail, color=_GREEN, linestyle="--", label=f"5% are worse than {rounded(tail, 4)}")
    _finish(axes, f"Total {what} of {len(costs):,} {counted}", f"Total {what}", "Count", False)
    axes.locator_params("y", integer=True)
    return _with_legend(figure)


def rounded(number: float, digits: int) -> str:
    """A number to so many digits, with thousands marked."""
    return f"{float(f'{number:.{digits}g}'):,.15g}"


def _panels(drawings: Sequence[Callable[[Any], None]]) -> Any:
    across = min(len(drawings), 2 if len(drawings) == 4 else _PANELS_ACROSS)
    down = -(-len(drawings) // across)
    figure = new_figure(_WIDTH, _PANEL_HEIGHT * down + 0.5)
    for k, draw in enumerate(drawings, 1):
        draw(figure.add_subplot(down, across, k))
    return _with_legend(figure)


def _fan(name: str, steps: Sequence[Floats], up: str, axes: Any) -> None:
    shares, finite = [0.05, 0.25, 0.5, 0.75, 0.95], [own[np.isfinite(own)] for own in steps]
    levels = np.array([np.quantile(own, shares) if len(own) else [np.nan] * 5 for own in finite]).T
    at = np.arange(1, len(steps) + 1)
    for low, high, label in ((0, 4, "Middle 90%"), (1, 3, "Middle half")):
        style = {"color": _BLUE, "alpha": 0.15 + 0.15 * low, "linewidth": 0}
        axes.fill_between(at, levels[low], levels[high], label=label, **style)
    axes.plot(at, levels[2], ".-" if len(at) < 15 else "-", color=_BLUE, label="Median")
    axes.margins(x=0.02)
    _keep_flat(axes)
    _finish(axes, name, "Step", up)


def fans(series: Mapping[str, Sequence[Floats]], up: str) -> Any:
    """A fan chart of each of `series`, which has a sample for each step."""
    return _panels([partial(_fan, name, steps, up) for name, steps in series.items()])


def _curves(
    functions: Mapping[str, ValueFunction],
    state: str,
    column: str,
    levels: ArrayLike | None,
    others: Mapping[str, float] | None,
    axes: Any,
) -> None:
    maximize = any(function.maximize for function in functions.values())
    for node, function in functions.items():
        table = function.table(state, levels, others)
        heights = table[column] * (-1 if column == "slope" and not maximize else 1)
        style = "-" if np.ptp(table["level"]) else "o"
        axes.plot(table["level"], heights, style, label=f"After node {node}")
    up = "Value of one more unit" if column == "slope" else f"Future {total_name(maximize)}"
    _keep_flat(axes)
    _finish(axes, state, "Level", up, whole_steps=False)


def value_curves(
    functions: Mapping[str, ValueFunction],
    shown: Sequence[tuple[str, str]],
    levels: ArrayLike | None = None,
    others: Mapping[str, float] | None = None,
) -> Any:
    """For each state and column of `ValueFunction.table` in `shown`, a curve for each node."""
    return _panels([partial(_curves, functions, *pair, levels, others) for pair in shown])
