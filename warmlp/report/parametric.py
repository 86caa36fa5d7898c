"""The table and the plot of a parametric run."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from warmlp.core.program import LinearProgram
from warmlp.core.status import SolveStatus
from warmlp.formats.tables import write_table
from warmlp.parametric import Approximation, ParametricSolution
from warmlp.report.figure import new_figure
from warmlp.storage.text import FilePath

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SHADES = {SolveStatus.INFEASIBLE: "tab:red", SolveStatus.UNBOUNDED: "tab:purple"}
_FEW_POINTS = 60
_SPIKE = 20.0
"""The objective's axis is cut where its extremes span this many times its usual values."""


def solved_points(result: ParametricSolution | Approximation) -> ParametricSolution:
    """The points of either kind of result."""
    return result.points if isinstance(result, Approximation) else result


def write_points(
    path: FilePath, result: ParametricSolution | Approximation, lp: LinearProgram
) -> None:
    """Write a CSV row for each λ, with the solution and the duals if they were kept."""
    points = solved_points(result)
    columns: dict[str, Sequence[object]] = {
        "lambda": points.lambdas.tolist(),
        "status": points.statuses,
        "objective": points.objectives.tolist(),
        "basis": [None if number < 0 else number for number in points.basis_numbers.tolist()],
    }
    if isinstance(result, Approximation):
        columns["certified_to_next"] = [*np.where(result.certified, "yes", "no"), None]
    header, blocks = list(columns), []
    for kind, keys, block in (
        ("value", lp.columns, points.values),
        ("dual", lp.rows, points.duals),
    ):
        if block is not None:
            header += [f"{kind}:{key}" for key in keys]
            blocks.append(block)
    rows = (
        [*cells, *(number for block in blocks for number in block[k].tolist())]
        for k, cells in enumerate(zip(*columns.values(), strict=True))
    )
    write_table(path, header, rows)


def _shade(axes: "Axes", spans: list[tuple[float, float]], colour: str, label: str) -> None:
    """The edge keeps a span of no width, such as a pole, in sight."""
    for k, span in enumerate(spans):
        axes.axvspan(*span, color=colour, alpha=0.25, linewidth=1.5, label=None if k else label)


def _cut_spikes(axes: "Axes", points: ParametricSolution) -> None:
    """Keep a pole from flattening the rest of the curve."""
    order = points.lambdas.argsort()
    lambdas, objectives = points.lambdas[order], points.objectives[order]
    even = np.interp(np.linspace(lambdas[0], lambdas[-1], 501), lambdas, objectives)
    if np.isfinite(even).any():
        low, high = np.nanpercentile(even, [3, 97])
        least, most = np.nanmin(objectives), np.nanmax(objectives)
        if most - least > _SPIKE * (high - low) > 1e-6 * (most - least):
            span = high - low
            axes.set_ylim(max(least, low - span) - 0.1 * span, min(most, high + span) + 0.1 * span)
            axes.set_ylabel("optimal objective (extremes cut off)")


def plot_objective(result: ParametricSolution | Approximation, title: str = "") -> "Figure":
    """The optimum against λ, with the basis changes and the stretches that have no optimum."""
    points, figure = solved_points(result), new_figure()
    axes, order = figure.subplots(), points.lambdas.argsort()
    axes.set(xlabel="λ", ylabel="optimal objective")
    axes.set_title(title, parse_math=False)
    lambdas, objectives = points.lambdas[order], points.objectives[order]
    if len(changes := result.basis_changes):
        heights = objectives[lambdas.searchsorted(changes)]
        size = 5 if len(changes) <= _FEW_POINTS else 2
        axes.plot(
            changes, heights, "o", color="tab:orange", ms=size, zorder=3, label="basis change"
        )
    if isinstance(result, Approximation):
        _shade(axes, result.uncertified, "tab:gray", "not certified")
        breaks = np.flatnonzero(~result.certified) + 1
        lambdas, objectives = np.insert([lambdas, objectives], breaks, np.nan, axis=1)
    axes.plot(lambdas, objectives, ".-" if len(order) <= _FEW_POINTS else "-", label="optimum")
    for status, colour in _SHADES.items():
        _shade(axes, points.stretches(status), colour, status.value)
    _cut_spikes(axes, points)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure
