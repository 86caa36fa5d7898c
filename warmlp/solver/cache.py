"""Bases by key, within a memory budget."""

from collections import Counter, OrderedDict
from collections.abc import Hashable

from warmlp.core.basis import Basis
from warmlp.core.checks import check_count
from warmlp.core.errors import warn
from warmlp.core.typed import typed


class BasisCache:
    """Keeps bases under keys of your choice, and drops the least recently used when full.

    `budget` is in bytes; `None` is no limit. It covers the statuses and the arrays of row and
    column keys, where arrays that several bases share count once.
    """

    def __init__(self, budget: int | None = None) -> None:
        check_count("the budget", budget, optional=True)
        self.budget = budget
        self.nbytes = self.hits = self.misses = self.evictions = 0
        self._bases: OrderedDict[Hashable, Basis] = OrderedDict()
        self._users: Counter[int] = Counter()

    def _account(self, basis: Basis, change: int) -> None:
        self.nbytes += change * basis.nbytes
        for keys in (basis.columns, basis.rows):
            before = self._users.pop(id(keys), 0)
            if before + change:
                self._users[id(keys)] = before + change
            if not (before and before + change):
                self.nbytes += change * (keys.keys.nbytes + keys.slots.nbytes)

    def get(self, key: Hashable) -> Basis | None:
        """The basis stored under `key`, or `None`. Either can be given to `Solver.solve`."""
        if key not in self._bases:
            self.misses += 1
            return None
        self.hits += 1
        self._bases.move_to_end(key)
        return self._bases[key]

    @typed
    def put(self, key: Hashable, basis: Basis) -> None:
        """Store `basis` under `key`. One larger than the budget is left out, with a warning."""
        self.discard(key)
        arrays = (a for keys in (basis.columns, basis.rows) for a in (keys.keys, keys.slots))
        size = basis.nbytes + sum(array.nbytes for array in arrays)
        if self.budget is not None and size > self.budget:
            warn(f"a basis of {size} bytes does not fit a cache of {self.budget} bytes")
            return
        self._bases[key] = basis
        self._account(basis, 1)
        while self.budget is not None and self.nbytes > self.budget:
            self.discard(next(iter(self._bases)))
            self.evictions += 1

    def discard(self, key: Hashable) -> None:
        """Forget `key`, if it is there."""
        if key in self._bases:
            self._account(self._bases.pop(key), -1)

    def __contains__(self, key: Hashable) -> bool:
        return key in self._bases

    def __len__(self) -> int:
        return len(self._bases)
