"""From a record to a model: tables of history, autoregression, Markov chains and scenarios."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.sddp.graphs import extensive_optimum
from warmlp import InputError, WarmlpWarning, sddp

PHI = np.array([[[0.7, 0], [0.3, 0.4]], [[0, 0], [0.9, -0.3]], [[0.5, 0.3], [0.6, 0]]])
"""By season, site and lag."""
INTERCEPTS, DEVIATIONS = np.array([[5, 9], [20, 4], [8, 6]]), np.array([[1, 2], [3, 1], [2, 2]])


def generated(years, seed=0):
    rng, values = np.random.default_rng(seed), [np.full(2, 20.0)] * 2
    for t in range(3 * years):
        noise = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]]) * DEVIATIONS[t % 3]
        values.append(
            INTERCEPTS[t % 3] + (PHI[t % 3] * np.transpose(values[:-3:-1])).sum(1) + noise
        )
    return sddp.History(np.reshape(values[2:], (years, 3, 2)), ["a", "b"], 1901)


def statistics(values):
    """By season: means, deviations, and lag-one and cross correlations."""
    z = (values - np.nanmean(values, 0)) / np.nanstd(values, 0)
    before = np.roll(z.reshape(-1, z.shape[2]), 1, axis=0).reshape(z.shape)
    before[0, 0] = np.nan
    cross = np.nanmean(z[..., None] * z[..., None, :], 0)
    return np.nanmean(values, 0), np.nanstd(values, 0), np.nanmean(z * before, 0), cross


@pytest.mark.parametrize("gaps", [0, 0.1])
def test_the_fit_recovers_known_coefficients(gaps):
    history = generated(4_000)
    history.values[np.random.default_rng(1).random(history.values.shape) < gaps] = np.nan
    fit = sddp.fit_autoregression(history, max_order=4)
    assert fit.orders.tolist() == [[1, 2], [0, 2], [2, 1]]
    assert fit.coefficients == pytest.approx(PHI, abs=0.06)
    for season, noise in enumerate(fit.residuals):
        assert noise.std(axis=0) == pytest.approx(DEVIATIONS[season], rel=0.06)
        assert np.corrcoef(noise.T)[0, 1] == pytest.approx(0.6, abs=0.1)


def test_paths_match_the_brazilian_record(data):
    """In every month: means within 2%, deviations 4%, lag-one correlations 0.03, others 0.08."""
    history = sddp.read_history({str(k): data / f"brazil/hist_{k}.csv" for k in range(4)})
    paths = sddp.fit_autoregression(history).simulate(400, 12 * 55)[:, 60:]
    found, record = statistics(paths.reshape(-1, 12, 4)), statistics(history.values)
    assert found[0] == pytest.approx(record[0], rel=0.02)
    assert found[1] == pytest.approx(record[1], rel=0.04)
    assert found[2] == pytest.approx(record[2], abs=0.03)
    assert found[3] == pytest.approx(record[3], abs=0.08)


@pytest.mark.slow
def test_the_brazilian_study_trains_and_simulates_in_under_60_lines(data, monkeypatch):
    script = Path(__file__).parents[2] / "docs/examples/brazil.py"
    monkeypatch.setattr(sys, "argv", ["", str(data / "brazil")])
    found = runpy.run_path(script, run_name="__main__")
    assert len(script.read_text().splitlines()) < 60
    assert 0.5 * found["sampled"].mean < found["run"].bound < found["sampled"].interval[1]
    assert len(found["historical"].costs) == 82


def test_openings_have_the_noises_moments_and_depend_on_the_seed():
    fit = sddp.fit_autoregression(generated(60))
    wanted = np.cov(fit.residuals[1].T, bias=True)
    for count in (5, 200):
        openings = fit.openings(4, count)
        assert openings.mean(axis=0) == pytest.approx(0, abs=1e-12)
        assert np.cov(openings.T, bias=True) == pytest.approx(wanted)
    assert not fit.openings(0, 1).any()
    assert (fit.openings(1, 5) == fit.openings(1, 5)).all()
    assert (fit.openings(1, 5) != fit.openings(1, 5, seed=1)).any()


def reservoirs(fit, steps=3, maximize=False, **settings):
    model = sddp.Model(maximize=maximize)
    for t in range(steps):
        stage = model.stage()
        inflow = fit.add_to(stage, t, openings=3, **settings)
        volume = stage.state("volume", 5, upper=12, size=fit.history.sites)
        used, spill = (stage.variable(name, size=len(inflow)) for name in ("used", "spill"))
        bought = stage.variable("bought")
        stage.equal(volume.outgoing, volume.incoming + inflow - used - spill)
        stage.equal(used.sum() + bought, 45)
        stage.objective((1 + t) * bought * (-1 if maximize else 1))
    return model.build()


def test_the_model_trains_and_follows_the_record(tmp_path, cli):
    history = generated(40)
    fit = sddp.fit_autoregression(history).starting(1)
    graph = reservoirs(fit)
    run = sddp.train(graph, sddp.Options(checkpoint=tmp_path))
    assert run.bound == pytest.approx(extensive_optimum(graph))
    scenarios = fit.scenarios(graph.order)
    table = run.policy.simulate(scenarios, record=True).table()
    assert table["inflow[b]"] == pytest.approx(history.series[1:118, 1])

    sddp.write_sof(graph, model := tmp_path / "m.sof.json")
    sddp.write_scenarios(scenarios, listed := tmp_path / "years.csv")
    assert sddp.read_scenarios(listed, graph) == scenarios
    result = cli(
        "sddp", "simulate", model, "--policy", tmp_path, "--scenarios-from", listed, "--json"
    )
    assert result.json["mean"] == pytest.approx(sum(table["cost"]) / 39)
    flags = "--scenarios-from", listed, "--iterations", 39, "--checkpoint", tmp_path / "along"
    assert cli("sddp", "train", model, *flags, "--json").json["bound"] <= run.bound + 1e-6
    visited = sddp.read_summary(tmp_path / "along").states["inflow_lag[a,1]"][2]
    assert visited == pytest.approx(history.series[3::3, 0])


@pytest.mark.parametrize("maximize", [False, True])
def test_negative_values_are_made_up_or_warned_of(maximize):
    values = np.random.default_rng(0).exponential(10, (40, 1)) * [1, 1.1, 0.9]
    values[::7, 1] = 0.1
    fit = sddp.fit_autoregression(sddp.History(values))
    with pytest.warns(WarmlpWarning, match="are negative, and none in the record"):
        reservoirs(fit)
    graph = reservoirs(fit, maximize=maximize, shortfall_cost=50)
    scenario = fit.scenarios(graph.order, [[[-30], [4], [4]]])
    first = sddp.train(graph).policy.simulate(scenario, record=True).decisions[0][0]
    assert (first.values["inflow[0]"], first.values["inflow_shortfall[0]"]) == pytest.approx(
        (-30, 30)
    )
    assert abs(first.cost) >= 1500


def test_white_noise_needs_no_lags():
    fit = sddp.fit_autoregression(generated(30), max_order=0)
    graph = reservoirs(fit)
    assert set(graph.initial_state) == {"volume[a]", "volume[b]"}
    assert sddp.train(graph).bound == pytest.approx(extensive_optimum(graph))


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.ones((4, 12)), "season 1: 4 years have values"),
        (1.2 ** np.arange(40.0).reshape(20, 2), "site '0'.*take the trend out"),
    ],
)
def test_a_record_that_cannot_be_fitted(values, cause):
    with pytest.raises(InputError, match=cause):
        sddp.fit_autoregression(sddp.History(values))


MONTHS = "Jan Feb Mar Apr May June Jul Aug Sept Oct Nov December".split()  # noqa: SIM905
RECORD = np.arange(48).reshape(2, 12, 2) + 0.25
PERIODS = [(1990 + y, m + 1, *RECORD[y, m]) for y in range(2) for m in range(12)]
LAYOUTS = {
    "periods": ["Year,Month,North,South", *("{},{},{},{}".format(*row) for row in PERIODS)],
    "named months, shuffled": [
        "Inflows in m3/s",
        "month;year;North;South",
        *(f"{MONTHS[m - 1]};{y};{a};{b}".replace(".", ",") for y, m, a, b in PERIODS[::-1]),
    ],
    "dates": ["date,North,South", *("{}-{:02}-01,{},{}".format(*row) for row in PERIODS)],
    "day first": ["Date,North,South", *("01/{1:02}/{0},{2},{3}".format(*row) for row in PERIODS)],
    "month first": ["Date,North,South", *("{1}/1/{0},{2},{3}".format(*row) for row in PERIODS)],
    "remarks": [
        "Date,North,Remarks,South",
        *(f"{MONTHS[m - 1]} {y},{a},{'checked' * (m == 3)},{b}" for y, m, a, b in PERIODS),
    ],
    "long": [
        "site,year,season,flow",
        *(
            f"{s},{r[0]},{r[1]},{r[2 + k]}"
            for k, s in enumerate(["North", "South"])
            for r in PERIODS
        ),
    ],
    "years": [
        f"Station,Year,{','.join(MONTHS)}",
        *(
            f"{site},{1990 + y},{','.join(map(str, RECORD[y, :, k]))}"
            for k, site in enumerate(["North", "South"])
            for y in range(2)
        ),
    ],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_record(tmp_path, layout):
    text = "\n".join(LAYOUTS[layout])
    (path := tmp_path / "h.csv").write_text(text.replace("47.25", "NA").replace("47,25", ""))
    history = sddp.read_history(path)
    assert (history.sites, history.first_year) == (("North", "South"), 1990)
    np.testing.assert_equal(history.values, np.where(RECORD > 47, np.nan, RECORD))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("year,month,a\n1990,13,1", "row 2, column 'month'.*from 1 to 12"),
        ("year,month,a\n1990,1,1\n1990,1,2", "row 3.*a second value for season 1 of 1990"),
        ("year,month,a\n1990,2,1\n1990,1,dry", "row 3, column 'a'.*not a number"),
        ("year,a,b\n1990,1,2", "the column 'a' is not a season"),
        (f"year,{','.join(MONTHS)},Total\n1990{',1' * 13}", "'Total' is not a season"),
        ("date,a\n01/02/1990,1\n02/01/1991,1", "the day and the month cannot be told apart"),
        ("date,a\nspring,1", "row 2, column 'date'.*not a date"),
        ("year,month,a\n1,1,1\n9999999,1,1", "pass the limit"),
        ("a,b\n1,2", "no column 'year'"),
    ],
)
def test_a_table_that_cannot_be_read_is_refused(tmp_path, text, cause):
    (path := tmp_path / "h.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        sddp.read_history(path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("year,month,a\n1990,1,-9999", "-9999 is read as a value"),
        ("site,year,month,a\nSul,1990,1,1\nSUL.,1990,2,1", "two sites, but look like one"),
    ],
)
def test_a_likely_slip_draws_a_warning(tmp_path, text, cause):
    (path := tmp_path / "h.csv").write_text(text)
    with pytest.warns(WarmlpWarning, match=cause):
        sddp.read_history(path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("scenario,node,nois\n1,1,2", "'nois' is not a random variable.*'noise'"),
        ("scenario,node,noise\n1,2,2", "row 2, column 'node'.*cannot follow the start"),
        ("scenario,node,noise\n1,1,\n1,2,", "row 3, column 'noise'.*needs its value"),
        ("scenario,node,noise\n1,1,3", "row 2, column 'noise'.*not random at node '1'"),
    ],
)
def test_scenarios_that_do_not_fit_are_refused(tmp_path, text, cause):
    model = sddp.Model()
    model.stage(), model.stage().random("noise", [1, 2])
    (path := tmp_path / "s.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        sddp.read_scenarios(path, model.build())


def test_a_markov_chain_is_recovered_from_its_paths_and_builds_a_graph():
    rng, moves, prices = np.random.default_rng(0), np.array([[0.8, 0.2], [0.3, 0.7]]), [10, 30]
    states = [np.zeros(20_000, int)]
    for _ in range(2):
        states.append((rng.random(20_000) < moves[states[-1], 1]).astype(int))
    paths = np.take(prices, np.transpose(states)) + rng.normal(size=(20_000, 3)) * [0, 1, 1]
    chain = sddp.fit_markov_chain(paths, 2)
    assert [len(values) for values in chain.values] == [1, 2, 2]
    assert chain.values[2] == pytest.approx(prices, abs=0.05)
    assert chain.transitions[2] == pytest.approx(moves, abs=0.02)

    model = sddp.Model()
    for layer, values in zip(model.markov(chain.transitions), chain.values, strict=True):
        for stage, price in zip(layer, values, strict=True):
            stage.objective(price * stage.variable("bought", lower=1))
    graph = model.build()
    assert graph.order[0] == "(1, 1)"
    assert sddp.train(graph).bound == pytest.approx(paths.sum(axis=1).mean())
    with pytest.raises(InputError, match=r"matrix 2.*needs 2 rows"):
        sddp.Model().markov([[0.5, 0.5], [[1.0]]])


def test_arrays_of_any_shape_in_the_builder():
    model = sddp.Model()
    for _ in range(2):
        stage = model.stage()
        stock = stage.state("stock", [[1], [2]], upper=[3, 4, 5], size=(["n", "s"], 3))
        demand = stage.random("demand", np.arange(12).reshape(2, 2, 3))
        bought = stage.variable("bought", size=(2, 3))
        stage.equal(stock.outgoing, stock.incoming + bought - demand)
        stage.objective(bought)
    graph = model.build()
    lp = graph.nodes["1"].subproblem.lp
    assert graph.initial_state["stock[s,0]"] == 2
    assert lp.column_upper[lp.columns.position("stock_out[n,2]")] == 5
    assert sddp.train(graph).bound == pytest.approx(extensive_optimum(graph))
    with pytest.raises(InputError, match=r"has shape \(2,\), which does not fit \(2, 3\)"):
        stage.variable("x", upper=[1, 2], size=(2, 3))
