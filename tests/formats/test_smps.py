"""What SMPS files mean, on models whose optimum is worked out another way."""

import itertools

import numpy as np
import pytest
from scipy import optimize, stats

from tests.programs import scipy_optimum
from warmlp import InputError, WarmlpWarning, sddp, write

CORE = """NAME shop
ROWS
 N cost
 G meet
COLUMNS
 stock cost 1 meet 1
 short cost 3.0D0 meet 1
RHS
 rhs meet 3
BOUNDS
 UP bnd short 100
ENDATA
"""
TIME = "TIME\nPERIODS\n stock cost one\n short meet two\nENDATA\n"


def smps(folder, stoch, core=CORE, time=TIME):
    for name, text in (("a.cor", core), ("a.TIM", time), ("a.sto", f"STOCH\n{stoch}\nENDATA\n")):
        (folder / name).write_text(text)
    return folder


@pytest.mark.parametrize(
    ("stoch", "optimum"),
    [
        ("INDEP DISCRETE\n rhs meet 2 0.8\n rhs meet 4 0.2", 3.2),
        ("INDEP DISCRETE ADD\n rhs meet -1 0.8\n rhs meet 1 0.2", 3.2),
        ("INDEP DISCRETE MULTIPLY\n rhs meet 1 0.8\n rhs meet 2 0.2", 4.8),
        ("INDEP\n FX bnd short 1 0.5\n FX bnd short 2 0.5", 6.5),
        ("BLOCKS DISCRETE\n BL b two 0.5\n short cost 0.2\n BL b two 0.5\n short cost 0.4", 0.9),
        (
            "SCENARIOS\n SC a ROOT 0.9 two\n stock meet 2\n"
            " SC b a 0.1 two\n UP bnd short 0\n rhs meet 8",
            4,
        ),
        # Only the second scenario fixes the shortage, so the first may still fall short by 6.
        ("SCENARIOS\n SC a ROOT 0.1 two\n rhs meet 8\n SC b ROOT 0.9 two\n FX bnd short 1", 6.5),
    ],
)
def test_sections(tmp_path, stoch, optimum):
    assert sddp.train(sddp.read_smps(smps(tmp_path, stoch))).bound == pytest.approx(optimum)


def test_a_continuous_law_is_sampled_with_a_warning(tmp_path):
    """With demand uniform on [0, 3], the best stock is 2 and costs 2.5."""
    with pytest.warns(WarmlpWarning, match="a sample of 200"):
        graph = sddp.read_smps(smps(tmp_path, "INDEP UNIFORM\n rhs meet 0 3"), samples=200)
    simulation = sddp.train(graph).policy.simulate(4000, out_of_sample=True)
    assert abs(simulation.mean - 2.5) < 3 * simulation.std_error < 0.05


@pytest.mark.parametrize(
    ("heading", "law"),
    [
        ("UNIFORM", stats.uniform(2, 2)),
        ("NORMAL", stats.norm(2, 2)),
        ("NORMAL ADD", stats.norm(5, 2)),
        ("NORMAL MULTIPLY", stats.norm(6, 6)),
        ("LOGNORM", stats.lognorm(2, scale=np.exp(2))),
        ("GAMMA", stats.gamma(4, scale=2)),
        ("BETA", stats.beta(2, 4)),
    ],
)
def test_a_sample_meets_each_slice_of_its_law_once(tmp_path, heading, law):
    with pytest.warns(WarmlpWarning, match="sample"):
        graph = sddp.read_smps(smps(tmp_path, f"INDEP {heading}\n rhs meet 2 two 4"), samples=50)
    slices = np.floor(50 * law.cdf(graph.nodes["two"].outcomes[:, 0]))
    assert sorted(slices) == list(range(50))


@pytest.mark.parametrize(
    ("kind", "in_core", "sign", "side"),
    [("G", "", -1, 1), ("L", "", 1, -1), ("E", "", 1, 1), ("E", "RANGES\n r meet -9\n", -1, -1)],
)
@pytest.mark.parametrize("price", [-3, 3])
def test_a_random_range_follows_a_random_right_hand_side(
    tmp_path, kind, in_core, sign, side, price
):
    core = CORE.replace("G meet", f"{kind} meet").replace("BOUNDS", in_core + "BOUNDS")
    core = core.replace("3.0D0", str(price))
    stoch = (
        f"INDEP\n rhs meet 6 0.5\n rhs meet 9 0.5\n RNG meet {sign} 0.25\n RNG meet {4 * sign} 0.75"
    )
    cases = list(itertools.product([6, 9], [(1, 0.125), (4, 0.375)]))
    ends = np.sort([[rhs, rhs + side * width] for rhs, (width, _) in cases])
    expected = optimize.milp(
        [1, *(price * chance for _, (_, chance) in cases)],
        constraints=(np.hstack([np.ones((4, 1)), np.eye(4)]), *ends.T),
    )
    graph = sddp.read_smps(smps(tmp_path, stoch, core))
    assert sddp.train(graph).bound == pytest.approx(expected.fun)


STORE = (
    "NAME store\nROWS\n N cost\n"
    + "".join(f" E d{t}\n" for t in range(4))
    + "COLUMNS\n"
    + "".join(
        f" buy{t} cost {2 + t} d{t} 1\n keep{t} cost 0.1 d{t} -1\n"
        + f" keep{t} d{t + 1} 1\n" * (t < 3)
        for t in range(4)
    )
    + "RHS\n rhs d0 1\nBOUNDS\n UP b buy0 3\nENDATA\n"
)
STORE_TIME = "TIME\nPERIODS\n" + "".join(f" buy{t} d{t} t{t}\n" for t in range(4)) + "ENDATA\n"


def test_blocks_that_span_stages_give_the_optimum_of_their_scenario_tree(tmp_path):
    """Each block is known from its first stage on, so the tree branches on all of it there."""
    early = [(0.3, " rhs d1 2\n buy3 cost 1\n"), (0.7, " rhs d1 2\n buy3 cost 9\n")]
    late = [(0.6, " rhs d2 1\n keep2 d3 0.5\n"), (0.4, " rhs d2 4\n keep2 d3 0.9\n")]
    last = [(0.5, " rhs d3 1\n"), (0.5, " rhs d3 6\n")]
    blocks, tree = "BLOCKS\n", "SCENARIOS\n"
    for t, block in enumerate((early, late, last), 1):
        blocks += "".join(f" BL b{t} t{t} {chance}\n{values}" for chance, values in block)
    for i, j, k in itertools.product(range(2), repeat=3):
        parent, t = (f"s{i}{j}0", 3) if k else (f"s{i}00", 2) if j else ("ROOT", 1)
        chances, values = zip(early[i], late[j], last[k], strict=True)
        tree += f" SC s{i}{j}{k} {parent} {np.prod(chances)} t{t}\n{''.join(values)}"
    by_blocks, by_tree = (
        sddp.read_smps(smps(tmp_path, stoch, STORE, STORE_TIME)) for stoch in (blocks, tree)
    )
    assert len(by_blocks.nodes) == 1 + 2 + 4 + 4
    optimum = scipy_optimum(sddp.extensive_form(by_tree))
    assert sddp.train(by_blocks).bound == pytest.approx(optimum)


def test_a_sampled_stage_keeps_what_a_spanning_block_revealed(tmp_path):
    stoch = "INDEP UNIFORM\n rhs d2 0 1\nBLOCKS\n BL b t1 1\n rhs d1 2\n buy2 cost 7"
    with pytest.warns(WarmlpWarning, match="sample"):
        node = sddp.read_smps(smps(tmp_path, stoch, STORE, STORE_TIME), samples=5).nodes["t2:1"]
    assert list(node.subproblem.random) == ["rhs(d2)", "cost(buy2)"]
    for table in (node.outcomes, node.sampler(np.random.default_rng(0), 9)):
        assert (table[:, 0] < 1).all() and (table[:, 1] == 7).all()


@pytest.mark.parametrize(
    ("stoch", "message"),
    [
        ("INDEP DISCRETE\n rhs mete 2 1", "line 3: unknown row 'mete'"),
        ("INDEP DISCRETE\n rhs meet 2 0.7", "line 3: .* sum to 0.7"),
        ("INDEP SUB\n rhs meet 2 1", "line 2: .*not supported"),
        ("CHANCE\n G set meet 0.9", "line 2: .*not supported"),
        ("INDEP NORMAL\n rhs meet 2 -1", "line 3: NORMAL needs"),
        ("INDEP NORMAL\n rhs meet 2 1\n rhs meet 2 3", "line 4: .* has a law already"),
        ("INDEP\n rhs meet 2 1\nBLOCKS\n BL b two 1\n rhs meet 3", "line 5: .* has a law already"),
        ("BLOCKS\n BL b two 1\n rhs meet 3 meet 4", "line 4: .* two values"),
        ("INDEP\n RNG cost 2 1", "line 3: the free row"),
        ("SCENARIOS\n SC a b 1 two", "line 3: the parent 'b'"),
        ("SCENARIOS\n SC a ROOT 1 too", "line 3: unknown period 'too'.*'two'"),
        ("BLOCKS\n BL b one .5\n BL b one .5\n UP bnd stock 1", "line 3: .* needs a finite value"),
    ],
)
def test_a_bad_stoch_file_names_the_place(tmp_path, stoch, message):
    with pytest.raises(InputError, match=f"a.sto: {message}"):
        sddp.read_smps(smps(tmp_path, stoch))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("buy2 d2 t2", "buy2 d2 t1", "line 5: the period 't1' is repeated"),
        ("buy2 d2", "buy1 d2", "line 5: .* order of the core's columns"),
        ("buy3 d3", "buy3 d1", "line 6: .* order of the core's rows"),
        (STORE_TIME, "TIME\nPERIODS\n t0\nROWS\n d0 t0\nENDATA", "the row 'd1' is in no period"),
    ],
)
def test_a_bad_time_file_names_the_place(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"a.TIM: {message}"):
        sddp.read_smps(smps(tmp_path, "", STORE, STORE_TIME.replace(old, new)))


def test_a_mistyped_column_does_not_pass_for_the_right_hand_side(tmp_path):
    with pytest.raises(InputError, match="unknown column 'stok'"):
        sddp.read_smps(smps(tmp_path, "INDEP\n stok meet 2 1"))
    with pytest.warns(WarmlpWarning, match="did you mean 'stock'"):
        sddp.read_smps(smps(tmp_path, "INDEP\n stok meet 2 1", CORE.replace(" rhs meet", " meet")))


def test_models_may_share_a_core_and_a_time_file(tmp_path):
    files = {"shop.cor": CORE, "shop-2.tim": TIME, "shop-3.tim": "", "other.cor": ""}
    files |= {f"shop-2-{d}.sto": f"STOCH\nINDEP\n rhs meet {d} 1\nENDATA" for d in (5, 6)}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert sddp.train(sddp.read_policy_graph(tmp_path / "shop-2-6.sto")).bound == 6
    with pytest.raises(InputError, match="name the stoch file"):
        sddp.read_policy_graph(tmp_path)


TWO_DEMANDS = "INDEP DISCRETE\n rhs meet 2 two 0.8\n rhs meet 4 two 0.2"


def bound(path):
    return sddp.train(sddp.read_policy_graph(path)).bound


def test_a_list_names_the_three_files(tmp_path):
    (tmp_path / "parts").mkdir()
    smps(tmp_path / "parts", TWO_DEMANDS)
    (path := tmp_path / "shop.smps").write_text("parts/a.sto\n\n parts/a.cor \nparts/a.TIM\n")
    assert bound(path) == pytest.approx(3.2)
    for text, cause in (
        ("parts/a.cor\n", "exactly one .tim file"),
        ("NAME a\n", "line 1: expected"),
    ):
        path.write_text(text)
        with pytest.raises(InputError, match=cause):
            bound(path)


def test_a_dollar_starts_a_comment_in_each_file(tmp_path):
    stoch, time = (text.replace("\n", " $ a note, 1 2\n") for text in (TWO_DEMANDS, TIME))
    assert bound(smps(tmp_path, f"{stoch} $high\n $ more", time=time)) == pytest.approx(3.2)


TWO_SCENARIOS = "SCENARIOS\n SC a ROOT 0.8 two\n rhs meet 2\n SC b a 0.2 two\n rhs meet 4"


@pytest.mark.parametrize("stoch", [TWO_DEMANDS, TWO_SCENARIOS])
def test_a_stoch_file_may_lack_its_end_if_its_probabilities_sum_to_one(tmp_path, stoch):
    path, text = smps(tmp_path, "") / "a.sto", f"STOCH\n{stoch}\n"
    path.write_text(text)
    with pytest.warns(WarmlpWarning, match="without ENDATA.*sum to one"):
        assert bound(path) == pytest.approx(3.2)
    for cut in (*(text[:end] for end in range(1, len(text))), text.replace("0.2", "0.1999")):
        path.write_text(cut)
        with pytest.raises(InputError, match=r"a\.sto"):
            bound(path)


def test_text_after_the_end_of_a_stoch_file_is_reported(tmp_path):
    with pytest.warns(WarmlpWarning, match="line 6: the text after ENDATA"):
        assert bound(smps(tmp_path, f"{TWO_DEMANDS}\nENDATA\nINDEP")) == pytest.approx(3.2)


@pytest.mark.parametrize("time", ["shop", "shop_2"])
def test_an_extensive_form_is_not_taken_for_the_core(tmp_path, time):
    smps(tmp_path, TWO_DEMANDS)
    for old, new in (("a.cor", "shop.cor"), ("a.TIM", f"{time}.tim"), ("a.sto", "shop_2.sto")):
        (tmp_path / old).rename(tmp_path / new)
    write(sddp.extensive_form(sddp.read_smps(tmp_path)), tmp_path / "shop_2.mps")
    for name in ("", "shop_2.sto", "shop.cor", f"{time}.tim"):
        assert bound(tmp_path / name) == pytest.approx(3.2)
    with pytest.warns(WarmlpWarning, match=r"shop\.cor is read in its place"):
        assert bound(tmp_path / "shop_2.mps") == pytest.approx(3.2)


def test_an_mps_file_may_be_the_core_beside_another_models(tmp_path):
    smps(tmp_path, TWO_DEMANDS)
    (tmp_path / "a2.mps").write_text(CORE.replace("stock cost 1", "stock cost 2"))
    (tmp_path / "a2.tim").write_text(TIME)
    (tmp_path / "a2.sto").write_text((tmp_path / "a.sto").read_text())
    assert (bound(tmp_path / "a.sto"), bound(tmp_path / "a2.sto")) == pytest.approx((3.2, 5.2))
