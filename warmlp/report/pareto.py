"""A plot of a Pareto front."""

from warmlp.milp import ParetoFront
from warmlp.report.figure import new_figure, save_figure
from warmlp.storage.text import FilePath


def plot_front(
    front: ParetoFront,
    path: FilePath,
    labels: tuple[str, str] = ("first objective", "second objective"),
) -> None:
    """Draw the outcomes, with the supported ones joined along the convex hull."""
    figure = new_figure(6.5, 4.5)
    axes = figure.add_subplot()
    corners, others = front.points[front.supported], front.points[~front.supported]
    axes.plot(*corners.T, "o-", linewidth=1, label=f"supported ({len(corners)})")
    if len(others):
        axes.plot(*others.T, "o", markersize=4, fillstyle="none", label=f"other ({len(others)})")
    title = "Pareto outcomes" if front.status == "optimal" else f"Pareto outcomes ({front.status})"
    axes.set_title(title)
    axes.set_xlabel(labels[0], parse_math=False)
    axes.set_ylabel(labels[1], parse_math=False)
    axes.grid(alpha=0.3)
    axes.legend()
    save_figure(figure, path)
