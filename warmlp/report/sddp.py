"""An SDDP run as one self-contained HTML page, and a plot of its value functions."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from warmlp.core.arrays import Floats
from warmlp.core.errors import InputError, nearest_name
from warmlp.core.typed import typed
from warmlp.models.value_function import ValueFunction
from warmlp.report import sddp_charts as charts
from warmlp.report.figure import as_svg, save_figure
from warmlp.sddp.policy import Simulation
from warmlp.sddp.summary import Summary
from warmlp.solver import Counts
from warmlp.storage.atomic import write_text
from warmlp.storage.text import FilePath

__all__ = ["plot_value_function", "write_report"]

_MOST_CHARTS, _MOST_CURVES = 12, 4
_STYLE = """body{font:15px/1.5 system-ui,sans-serif;max-width:940px;margin:2em auto;padding:0 1em;
color:#222}h2{margin:1.6em 0 .3em}svg{width:100%;height:auto}table{border-collapse:collapse}
td,th{padding:3px 14px;text-align:right;border-bottom:1px solid #ddd}
td:first-child,th:first-child,.verdict td{text-align:left}
.verdict{background:#f3f7fb;border-left:5px solid #1f6fb2;width:100%}
.verdict th{white-space:nowrap;vertical-align:top;width:9em}"""
_GROUNDS = {
    "exact": "The policy was evaluated on every scenario of the model.",
    "statistical": "A simulation of the policy, with 95% confidence.",
    "inner": "Two deterministic bounds, one on each side of the optimum.",
}


def _verdict(summary: Summary) -> Iterator[tuple[str, str]]:
    verdict, what = summary.verdict, charts.total_name(summary.maximize)
    if verdict is None:
        yield "Status", "Not recorded: the run had not ended, or its checkpoint is of version 1."
    else:
        yield "Status", "Optimal" if verdict.status == "optimal" else "Not proved optimal"
        measured = verdict.gap is not None and np.isfinite(verdict.gap)
        yield "Gap", f"{100 * (verdict.gap or 0):.2g}%" if measured else "Not measured"
        grounds = _GROUNDS.get(verdict.proof or "", "The bound alone is certain.")
        if verdict.trusted:
            grounds += f" Taken on trust: {' and '.join(verdict.trusted)}."
        yield "Rests on", grounds
        yield "Ended by", f"{verdict.reason[:1].upper()}{verdict.reason[1:]}."
    bound = "None is valid yet"
    if np.isfinite(summary.bounds[-1:]).any():
        side = "more" if summary.maximize else "less"
        bound = f"{charts.rounded(summary.bounds[-1], 8)} (no policy's {what} is {side})"
    yield "Bound", bound
    if verdict and verdict.inner_bound is not None:
        yield (
            "Inner bound",
            f"{charts.rounded(verdict.inner_bound, 8)} (some policy does this well)",
        )
    if verdict and verdict.interval and np.isfinite(verdict.interval).all():
        low, high = (charts.rounded(end, 6) for end in verdict.interval)
        yield f"Policy's {what}", f"{low} to {high}, in the latest test (95% interval)"
    yield "Iterations", f"{len(summary.bounds):,}"


def _section(title: str, text: str, *figures: Any) -> str:
    drawings = "".join(f"<figure style='margin:0'>{as_svg(own)}</figure>" for own in figures)
    return f"<h2>{title}</h2><p>{escape(text)}</p>{drawings}"


def _first(series: Mapping[str, list[Floats]]) -> tuple[dict[str, list[Floats]], str]:
    """As many as are charted, and a sentence if there are more."""
    more = f" These are the first {_MOST_CHARTS} of {len(series)}." * (len(series) > _MOST_CHARTS)
    return dict(list(series.items())[:_MOST_CHARTS]), more


def _water_values(summary: Summary) -> Iterator[str]:
    sign = 1.0 if summary.maximize else -1.0
    shown, more = _first({name: [sign * s for s in own] for name, own in summary.slopes.items()})
    if not shown:
        return
    usable = {
        node: function
        for node in summary.nodes
        if len((function := summary.value_functions[node]).points)
        and {*shown} <= {*function.states}
    }
    picked = np.linspace(0, len(usable) - 1, min(len(usable), _MOST_CURVES)).round()
    functions = {node: own for k, (node, own) in enumerate(usable.items()) if k in picked}
    figures = [charts.fans(shown, "Value of one more unit")]
    if functions:
        figures.append(charts.value_curves(functions, [(name, "slope") for name in shown]))
    text = (
        "What one more unit of each state is worth to the later steps: for a reservoir, its water "
        "value. First by step, in the latest forward passes; then by the state's own level, over "
        "the range that training visited, with the other states at their medians."
    )
    yield _section("Water values", text + more, *figures)


def _chosen(table: Mapping[str, list[Any]], names: Sequence[str], prefix: str) -> Any:
    """Each named column, or each entry of a named array, as a sample for each step."""
    steps, series = np.array(table["step"]), {}
    known = [
        t.removeprefix(prefix) for t in list(table)[3:] if t.startswith("dual ") == bool(prefix)
    ]
    for name in names:
        found = [t for t in known if t == name or t.startswith((f"{name}[", f"{name}("))]
        if not found:
            hint = nearest_name(name, {title.partition("[")[0] for title in known})
            raise InputError(f"unknown {'constraint' if prefix else 'variable'} {name!r}{hint}")
        for title in found:
            column = np.array(table[prefix + title], np.float64)
            series[title] = [column[steps == step] for step in range(1, steps.max() + 1)]
    return series


def _results(
    summary: Summary, simulation: Simulation | None, variables: Sequence[str], prices: Sequence[str]
) -> Iterator[str]:
    counted = "simulated scenarios" if simulation else "latest forward passes"
    costs = simulation.costs if simulation else summary.pass_costs
    if len(costs := costs[np.isfinite(costs)]):
        text = "What the policy comes to, scenario by scenario."
        text += (
            "" if simulation else " Earlier passes had fewer cuts; a simulation is more accurate."
        )
        figure = charts.distribution(costs, summary.maximize, counted)
        yield _section(f"Distribution of the {charts.total_name(summary.maximize)}", text, figure)
    table = simulation.table() if simulation and (variables or prices) else {}
    for title, names, prefix, up in (
        ("Decisions", variables, "", "Amount"),
        ("Prices", prices, "dual ", "Dual"),
    ):
        if names:
            text = "The objective's change for one more unit of each constraint's side, " * bool(
                prefix
            )
            text = f"{text}by step, in the {counted}.".capitalize()
            yield _section(title, text, charts.fans(_chosen(table, names, prefix), up))
    decided = {name: summary.states[name] for name in summary.slopes}
    shown, more = _first(decided or summary.states)
    if shown:
        text = "The state that each step hands on, in the latest forward passes."
        yield _section("States", text + more, charts.fans(shown, "Level"))


def _row(name: str, counts: Counts) -> str:
    cells = [f"{n:,}" for n in (counts.hot, counts.warm, counts.cold, counts.swept, counts.pivots)]
    cells = [escape(name), *cells, f"{counts.pivots / max(counts.solves, 1):.1f}"]
    return "<tr><td>" + "</td><td>".join(cells) + "</td></tr>"


@typed
def write_report(
    summary: Summary,
    path: FilePath,
    simulation: Simulation | None = None,
    variables: Sequence[str] = (),
    prices: Sequence[str] = (),
) -> None:
    """Write a page on a run. It loads nothing and runs no script.

    Args:
        summary: The run, from `read_summary`.
        path: The HTML file.
        simulation: A simulation of its policy. Without one, costs come from the forward passes.
        variables: Variables, or arrays of them, to chart from the simulation's record.
        prices: Constraints, or arrays of them, whose duals to chart.

    Raises:
        InputError: A name is unknown, or there is no recorded simulation to chart it from.
    """
    if (variables or prices) and simulation is None:
        raise InputError("variables and prices are charted from a simulation, and none is given")
    title = escape(summary.name or "SDDP run")
    heads = "</th><th>".join(["Node", "Hot", "Warm", "Cold", "Swept", "Pivots", "Pivots a solve"])
    progress = "The bound closes in on the optimum as training adds cuts."
    page = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>',
        f'<style>{_STYLE}</style><h1>{title}</h1><table class="verdict">',
        *(f"<tr><th>{name}</th><td>{escape(text)}</td></tr>" for name, text in _verdict(summary)),
        "</table>",
        _section("Convergence", progress, charts.convergence(summary)),
        *_water_values(summary),
        *_results(summary, simulation, variables, prices),
        f"<h2>Solves</h2><details><summary>By node</summary><table><tr><th>{heads}</th></tr>",
        _row("All nodes", sum(summary.counts.values(), Counts())),
        *(_row(*node) for node in summary.counts.items()),
        "</table></details></html>",
    ]
    write_text(path, "\n".join(page))


@typed
def plot_value_function(
    functions: Mapping[str, ValueFunction],
    state: str,
    path: FilePath,
    levels: ArrayLike | None = None,
    others: Mapping[str, float] | None = None,
) -> None:
    """Plot the cost-to-go, and the value of one more unit, as one entry of the state moves.

    Args:
        functions: A curve is drawn for each node.
        state: The entry that moves.
        path: A `.png`, `.svg` or `.pdf` file.
        levels: As in `ValueFunction.table`.
        others: As in `ValueFunction.table`.

    Raises:
        InputError: A name is unknown, or the file's name has another ending.
    """
    shown = [(state, "value"), (state, "slope")]
    save_figure(charts.value_curves(functions, shown, levels, others), path)
