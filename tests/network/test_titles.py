"""Flow tables as planners and SAS write them: titles, money, totals and nodes without a row."""

from pathlib import Path

import pytest

from warmlp import InputError, WarmlpWarning
from warmlp.network import read_flow, solve_flow, write_flow

ARCS = "mill,depot,1.5,800\nmill,shop,6,\ndepot,shop,1,1000\n"
NODES = "node,supply\nmill,1200\nshop,-1200\n"
TITLES = "tail,head,cost,capacity\n"
OPTIMUM = 800 * 2.5 + 400 * 6


def read(folder, arcs=TITLES + ARCS, nodes=NODES, **others):
    for kind, text in {"arcs": arcs, "nodes": nodes, **others}.items():
        (folder / f"{kind}.csv").write_text(text, "utf-8")
    return read_flow(folder)


def optimum(folder, *tables, **named):
    return solve_flow(read(folder, *tables, **named).network).objective


@pytest.mark.parametrize(
    "titles",
    [
        "From,To,Cost,Capacity/week",
        "_from_,_to_,_cost_,_capac_",
        "_TAIL_,_HEAD_,_LENGTH_,_UPPER_",
        "Origins,Destinations,Costs,Capacities",
        "From:,To:,Cost ($/t),Cap. [t]",
        "From City,To City,Unit cost in EUR,Weekly capacity (tons)",
        "FromNode,ToNode,CostPerUnit,MaxCapacity",
        "origin_id,dest_id,shipping_cost_usd,capacity_per_day",
        'Ship From,Ship To,"Cost, $",Upper Bound*',
        "SOURCE,TARGET,COST PER TON,MAX (T)",
        '"From\u00a0node",To node,Freight Cost Per Pallet,Max. qty',
    ],
)
def test_arc_titles_are_recognised_and_reported(tmp_path, titles):
    given = read(tmp_path, f"{titles}\n{ARCS}")
    assert solve_flow(given.network).objective == OPTIMUM
    assert list(given.columns["arcs"]) == ["tail", "head", "cost", "capacity"]
    assert ",".join(given.columns["arcs"].values()) == titles.replace('"', "")


@pytest.mark.parametrize(
    "nodes",
    [
        "node,supply,Demand/week\nmill,1200,\nshop,,1200\n",
        "Nodes, 2031\nNodes,Supplies (t),Demands (t)\nmill,1200,\nshop,,1200\n",
        "_node_,_supdem_\nmill,1200\ndepot,.\nshop,-1200\n",
        "_NODE_,_SD_\nmill,1200\nshop,(1200)\n",
        'City,Supply/Demand\nmill,1200\nshop,"(1,200)"\n',
        "Node ID,City,Net supply\nmill,Lyon,1200\nshop,Lyon,-1200\n",
    ],
)
def test_node_titles_are_recognised(tmp_path, nodes):
    assert optimum(tmp_path, nodes=nodes) == OPTIMUM


def test_sas_titles_of_bounds_and_constraints_are_recognised(tmp_path):
    arcs = "_from_,_to_,_cost_,_hi_,_lo_,_name_\nmill,depot,2.5,800,.,in\nmill,shop,6,.,500,\n"
    arcs += "depot,shop,.,.,.,\n"
    assert optimum(tmp_path, arcs) == 700 * 2.5 + 500 * 6
    limit = "_row_,_column_,_coef_,_type_,_rhs_\nfuel,in,2,LE,1200\n"
    assert optimum(tmp_path, arcs, constraints=limit) == pytest.approx(600 * 8.5)


def test_sas_may_give_the_supplies_beside_the_arcs(tmp_path):
    text = "_tail_,_head_,_cost_,_capac_,_supply_,_demand_\n"
    text += "mill,depot,1.5,800,1200,.\nmill,shop,6,,1200,1200\ndepot,shop,1,1000,,\n"
    (path := tmp_path / "sas.csv").write_text(text)
    given = read_flow(path)
    write_flow(tmp_path / "out", solve_flow(given.network), given)
    assert given.columns["arcs"]["supply"] == "_supply_"
    assert solve_flow(read_flow(tmp_path / "out").network).objective == OPTIMUM
    with pytest.warns(WarmlpWarning, match="'_supply_' is not used"):
        read(tmp_path, text)
    path.write_text(text.replace(",1200,1200", ",1100,1200"))
    with pytest.raises(InputError, match="row 3, column '_supply_': row 2 gives 'mill' another"):
        read_flow(path)


def test_the_command_says_which_column_was_used_for_what(tmp_path, cli):
    read(tmp_path, f"From,head,cost,Capacity/week\n{ARCS}")
    assert "'From' as tail, head, cost, 'Capacity/week' as capacity" in cli("flow", tmp_path).out
    columns = cli("flow", tmp_path, "--json").json["columns"]
    assert columns["arcs"]["capacity"] == "Capacity/week" and len(columns["nodes"]) == 2


@pytest.mark.parametrize(
    ("title", "message"),
    [
        ("Kapazität", "under 'Kapazität' are not used, .* no column 'capacity' or 'lower'"),
        ("Capacity used", "'capacity_used' is not used; if it is meant, name it 'capacity'"),
        ("Capacity (%)", "is not used; if it is meant, name it 'capacity'"),
        ("Cost (EUR)", r"'Cost \(EUR\)' is not used, since 'cost' is the cost"),
    ],
)
def test_numbers_that_are_not_used_are_reported(tmp_path, title, message):
    with pytest.warns(WarmlpWarning, match=message):
        assert optimum(tmp_path, f"tail,head,cost,{title}\n{ARCS}") == 1200 * 2.5


def test_amounts_for_different_periods_are_reported(tmp_path):
    with pytest.warns(WarmlpWarning, match="different periods"):
        read(tmp_path, f"from,to,cost,Capacity/day\n{ARCS}", NODES.replace("ply", "ply per week"))


@pytest.mark.parametrize(
    ("arcs", "message"),
    [
        ("from,to,Cost/km,km\n" + ARCS, "the header has no column 'cost'"),
        ("from,to,cost,Cap/day,Cap/week\nmill,shop,1,2,3", "'Cap/day' and 'Cap/week'"),
        (TITLES + "mill,depot,$1,\ndepot,shop,€1,", r"row 3, column 'cost': .* mixes \$ and €"),
        (TITLES + "mill,shop,-(5),", "is not a number"),
        (TITLES + "a,b,1,", "nodes.csv: no arc in .* has any of these nodes"),
        (TITLES + "mill,shop,1,-", "'-' is not a number"),
        ("tail;head;cost\nmill;shop;$1,200", "ambiguous"),
        ("tail;head;cost;capacity\nmill;shop;$1.50;2.000", "ambiguous"),
    ],
)
def test_what_has_no_sure_meaning_is_refused(tmp_path, arcs, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, arcs)


@pytest.mark.parametrize(
    ("cell", "cost"),
    [
        ("$1.5", 1.5),
        ("-$1.50", -1.5),
        ("$-2", -2),
        ("($2.50)", -2.5),
        ('" $(1,200.25)"', -1200.25),
        ('"$1,200"', 1200),
        ('"1 200,5 €"', 1200.5),
        ("EUR 3", 3),
        ("$ -", 0),
    ],
)
def test_money_is_read(tmp_path, cell, cost):
    assert read(tmp_path, f"{TITLES}mill,shop,{cell},\n").network.cost == cost


@pytest.mark.parametrize(
    ("kind", "row"),
    [
        ("arcs", "Total,,8.5,1800"),
        ("arcs", ",TOTAL:,8.5,1800"),
        ("nodes", "Grand total,0"),
        ("constraints", "Total,,,2000"),
    ],
)
def test_a_last_row_of_totals_is_left_out(tmp_path, kind, row):
    limit = "constraint,arc,type,rhs\ntotal,mill->shop,<=,2000\n"
    tables = {"arcs": TITLES + ARCS, "nodes": NODES, "constraints": limit}
    tables[kind] += row
    with pytest.warns(WarmlpWarning, match=f"{kind}.csv: row . is a row of totals"):
        assert optimum(tmp_path, **tables) == pytest.approx(OPTIMUM)


def test_nodes_without_a_row_are_written_and_start_warm(tmp_path):
    given = read(tmp_path, nodes="node,supply,demand,region\nmill,1200,,north\nshop,,1200,south\n")
    write_flow(tmp_path, solve_flow(given.network), given)
    lines = (tmp_path / "nodes.csv").read_text().splitlines()
    assert lines[3].startswith("depot,0,0,,")
    (tmp_path / "nodes.csv").write_text("\n".join(lines[:3]))
    stored = read_flow(tmp_path)
    again = solve_flow(stored.network, stored.start)
    assert (again.objective, again.start.kind) == (OPTIMUM, "warm")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("depot,shpo,1,", "row 5, column 'head': .*'shpo' .* a misspelling of 'shop'"),
        ("mill,Dépôt,9,\nDépôt,shop,9,\nmill,depot,9,", "'Dépôt' .* a misspelling of 'depot'"),
        ("mill,deppot,9,\ndeppot,shop,9,", "'deppot' .* a misspelling of 'depot'"),
        ("mill,harbour,1,", "'harbour' has no row of its own, and no arc leaves it"),
    ],
)
def test_a_node_that_looks_misspelt_is_reported(tmp_path, more, message):
    with pytest.warns(WarmlpWarning, match=message):
        assert optimum(tmp_path, TITLES + ARCS + more) == OPTIMUM


def test_nodes_in_a_series_are_no_misspellings(tmp_path):
    names = ["depot 1", "depot 2", "depot12", "Plant A", "Plant B", "hubA", "hubB", "1-12", "11-2"]
    more = "".join(f"mill,{name},9,\n{name},shop,9,\n" for name in names)
    assert optimum(tmp_path, TITLES + ARCS + more) == OPTIMUM


def test_results_of_the_first_release_keep_their_meaning():
    """That release did not use `Capacity (t)`, and wrote it back as the user's own column."""
    with pytest.warns(WarmlpWarning, match="is not used; if it is meant, name it 'capacity'"):
        stored = read_flow(Path(__file__).parent / "first_release")
    again = solve_flow(stored.network, stored.start)
    assert (again.objective, again.pivots) == (1200 * 2.5, 0)
