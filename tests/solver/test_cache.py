import pytest

import warmlp


def test_the_least_recently_used_basis_goes_and_shared_keys_count_once():
    keys = warmlp.SlotMap(range(100))
    basis = warmlp.Basis([1] * 100, [], keys)
    cache = warmlp.BasisCache(budget=1600 + 250)
    cache.put("a", basis)
    cache.put("b", basis)
    assert cache.get("a") is basis
    cache.put("c", basis)
    assert ("a" in cache, cache.get("b"), len(cache), cache.nbytes) == (True, None, 2, 1800)
    assert (cache.hits, cache.misses, cache.evictions) == (1, 1, 1)
    with pytest.warns(warmlp.WarmlpWarning, match="does not fit"):
        cache.put("a", warmlp.Basis([1] * 200, []))
    cache.discard("c")
    assert (len(cache), cache.nbytes) == (0, 0)
