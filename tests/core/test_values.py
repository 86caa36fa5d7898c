"""`SlotMap`, `Basis` and its file."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

from warmlp import Basis, DamagedFileError, InputError, SlotMap, Status, load_basis, save_basis

BASIS = Basis([0, 1, 3], [2, 0], ["x", ("y", 1), 7], ["7", ("cut", ("a", 2))])


def test_a_slot_is_never_reused():
    slots = SlotMap(["a", "b"]).without(["a"]).extended(["a", "c"])
    assert (list(slots), slots.slots.tolist()) == (["b", "a", "c"], [1, 2, 3])


def test_maps_that_branch_from_one_parent_stay_apart():
    parent = SlotMap(["a"])
    left, right = parent.extended(["b"]), parent.extended(["c"])
    assert [m.find(["b", "c"]).tolist() for m in (left, right, parent)] == [
        [1, -1],
        [-1, 1],
        [-1, -1],
    ]


@pytest.mark.parametrize("gap", [1, 10**9])
def test_many_integer_keys_are_found(gap):
    keys = np.random.default_rng(0).permutation(1000) * gap
    assert SlotMap(keys).find(np.r_[keys[::-1], -5]).tolist() == [*range(999, -1, -1), -1]


@pytest.mark.parametrize("keys", [["a", "a"], [1.5], [True], "ab", np.zeros(500, int)])
def test_bad_keys_are_refused(keys):
    with pytest.raises(InputError, match="key"):
        SlotMap(keys)


def test_a_basis_is_an_immutable_value(tmp_path):
    save_basis(BASIS, tmp_path / "b")
    assert load_basis(tmp_path / "b") == pickle.loads(pickle.dumps(BASIS)) == BASIS
    assert BASIS.map_keys(columns={"x": "z", 7: None}).column("z") == Status.BASIC
    with pytest.raises(ValueError, match="read-only"):
        BASIS.row_status[0] = 0


def test_every_flipped_byte_is_reported(tmp_path):
    save_basis(BASIS, tmp_path / "b")
    content = (tmp_path / "b").read_bytes()
    for k in range(len(content)):
        (tmp_path / "b").write_bytes(content[:k] + bytes([content[k] ^ 1]) + content[k + 1 :])
        with pytest.raises(DamagedFileError):
            load_basis(tmp_path / "b")


def test_importing_loads_no_solver_and_no_compiler():
    heavy = "{'numba', 'highspy', 'pyscipopt', 'cylp', 'matplotlib'}"
    code = f"import sys, warmlp; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_name_may_follow_integer_keys_that_are_known_to_ascend():
    keys = SlotMap(range(300)).extended([300]).extended(["cut"]).extended([400])
    assert keys.positions(["cut", 400, 299]).tolist() == [301, 302, 299]
