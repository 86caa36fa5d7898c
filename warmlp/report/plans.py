"""Drawings of cutting plans and of routes."""

import numpy as np

from warmlp.colgen import CuttingPlan, RoutingPlan
from warmlp.report.figure import new_figure, save_figure
from warmlp.storage.text import FilePath

_LABELLED = 0.035
"""The narrowest piece, as a share of the roll, that has room for its width."""

_MOST_PATTERNS = 200
_MOST_NUMBERED = 100
"""With more customers than this, their numbers would hide the routes."""


def plot_cutting(plan: CuttingPlan, path: FilePath) -> None:
    """One bar for each pattern, with its number of rolls. Waste is grey."""
    instance, count = plan.instance, min(len(plan.rolls), _MOST_PATTERNS)
    figure = new_figure(8.0, 1.2 + 0.2 * count)
    axes = figure.subplots()
    axes.barh(range(count), instance.capacity, color="0.8")
    for row, pattern in enumerate(plan.patterns[:count]):
        left = 0
        for item in sorted(np.flatnonzero(pattern), key=lambda i: -instance.widths[i]):
            width, copies = int(instance.widths[item]), int(pattern[item])
            if width < instance.capacity / 500:  # Too thin to tell apart.
                width, copies = width * copies, 1
            starts = left + width * np.arange(copies)
            pieces = [(float(start), width) for start in starts]
            axes.broken_barh(pieces, (row - 0.4, 0.8), fc=f"C{item % 7}", ec="white", alpha=0.6)
            for start in starts if instance.widths[item] >= _LABELLED * instance.capacity else ():
                axes.text(start + width / 2, row, str(width), ha="center", va="center", size=7)
            left += width * copies
    axes.set_yticks(range(count), [f"{rolls} ×" for rolls in plan.rolls[:count]], size=8)
    title = f"{plan.objective} rolls (LP bound {plan.relaxation.bound:.7g})"
    if count < len(plan.rolls):
        title += f": the first {count} of {len(plan.rolls)} patterns"
    axes.set(title=title, xlabel="width", xlim=(0, instance.capacity), ylim=(count - 0.4, -0.6))
    save_figure(figure, path)


def plot_routes(plan: RoutingPlan, path: FilePath) -> None:
    """A map of the routes. The legs to and from the depot are dotted."""
    figure, x, y = new_figure(7.0, 7.0), plan.instance.x, plan.instance.y
    axes = figure.subplots()
    for number, route in enumerate(plan.routes):
        legs, colour = [route[0], 0, route[-1]], f"C{number % 10}"
        axes.plot(x[legs], y[legs], ":", color=colour, linewidth=0.8)
        axes.plot(x[list(route)], y[list(route)], "o-", color=colour, markersize=4)
    for stop in range(1, len(x) if plan.instance.customers <= _MOST_NUMBERED else 0):
        axes.annotate(str(stop), (x[stop], y[stop]), (3, 3), textcoords="offset points", size=6)
    axes.plot(x[0], y[0], "ks", markersize=9)
    title = f"{len(plan.routes)} routes of length {plan.objective:.1f}"
    axes.set(title=f"{title} (LP bound {plan.relaxation.bound:.7g})", xlabel="x", ylabel="y")
    axes.set_aspect("equal", adjustable="datalim")
    save_figure(figure, path)
