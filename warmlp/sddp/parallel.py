"""Splitting work over threads and MPI ranks. The results never depend on the split."""

import contextlib
import io
import pickle
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from warmlp.core.errors import import_extra
from warmlp.core.threads import ThreadPool
from warmlp.sddp.failure import Stopped
from warmlp.sddp.options import Options
from warmlp.sddp.stage.stage import Stage
from warmlp.sddp.stage.worker import Worker
from warmlp.solver import Counts

_Result = TypeVar("_Result")
_LAST_WORDS = 1.0
"""Seconds for the launcher to pass on a message. An abort drops what it has not yet read."""
_SCENARIOS_AT_ONCE = 100


def _plain_array(array: NDArray[Any]) -> tuple[Any, ...]:
    return np.ndarray, (array.shape, array.dtype.str, bytearray(array.tobytes()))


class _Packer(pickle.Pickler):
    """Ranks exchange many small arrays of numbers, whose own pickles are slow."""

    dispatch_table = MappingProxyType({np.ndarray: _plain_array})


def packed(value: Any) -> bytes:
    """A message for the other ranks."""
    _Packer(message := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(value)
    return message.getvalue()


class Team:
    """This rank's workers. Every rank runs the same loop on its own copy of the cuts."""

    def __init__(self, options: Options) -> None:
        self._world = import_extra("mpi4py.MPI", "mpi").COMM_WORLD if options.mpi else None
        self.rank: int = self._world.rank if self._world else 0
        self.ranks: int = self._world.size if self._world else 1
        self.workers = [Worker(options) for _ in range(options.workers)]
        self._threads = ThreadPool(1)
        self._published: list[tuple[Stage, int]] = []
        self._for_passes = self.workers

    @property
    def splits_passes(self) -> bool:
        """Whether more than one worker or rank runs passes."""
        return len(self._for_passes) * self.ranks > 1

    def share_sweeps(self) -> None:
        """Let one worker run all this rank's passes, and the other threads join in its sweeps.

        The Python around the sweep then runs once, and no thread waits for the GIL.
        """
        if len(self.workers) > 1:
            self._for_passes = self.workers[:1]
            self.workers[0].threads = self._threads

    @contextlib.contextmanager
    def working(self) -> Iterator[None]:
        """Run the threads. A rank that fails ends the job, since the others would wait for it."""
        try:
            with ThreadPool(len(self.workers)) as self._threads:
                yield
        except BaseException as error:
            if self._world and self.ranks > 1:
                print(f"error: rank {self.rank} failed: {error}", file=sys.stderr, flush=True)
                time.sleep(_LAST_WORDS)
                self._world.Abort(2 if isinstance(error, ValueError) else 1)
            raise

    def gather(self, value: Any) -> list[Any]:
        """Every rank's `value`, on every rank."""
        if not self._world:
            return [value]
        messages = enumerate(self._world.allgather(packed(value)))
        return [value if rank == self.rank else pickle.loads(data) for rank, data in messages]

    def publish(self, entries: Iterable[tuple[Stage, int]]) -> None:
        """Say which entries of the stages' basis caches a worker has updated inside `share`."""
        if self.ranks > 1:
            self._published += list(entries)

    def share(
        self,
        count: int,
        work: Callable[[Worker, range], list[_Result]],
        stages: Sequence[Stage] = (),
    ) -> list[_Result]:
        """Give each worker a block of `range(count)`, and join all their results in order.

        The entries of `stages` that are published reach every rank, and so does `Stopped`.
        """
        return self._share(self._for_passes, count, work, stages)

    def _share(
        self,
        workers: list[Worker],
        count: int,
        work: Callable[[Worker, range], list[_Result]],
        stages: Sequence[Stage] = (),
    ) -> list[_Result]:
        each = len(workers)
        if each * self.ranks == 1:
            return work(workers[0], range(count))
        edges = [-(-count * (self.rank * each + w) // (each * self.ranks)) for w in range(each + 1)]
        blocks = [(workers[w], range(edges[w], edges[w + 1])) for w in range(each)]
        calls = [partial(work, *block) for block in blocks if block[1]]
        try:
            mine = [result for results in self._threads.run(calls) for result in results]
        except Stopped:
            mine = None
        updated = [(stage.index, k, stage.bases.statuses[k]) for stage, k in self._published]
        self._published, joined = [], []
        for results, entries in self.gather((mine, updated)):
            if results is None:
                raise Stopped
            joined += results
            for index, k, status in entries:
                stages[index].bases.statuses[k] = status
        return joined

    def share_scenarios(
        self,
        count: int,
        work: Callable[[Worker, range], list[_Result]],
        size: int = _SCENARIOS_AT_ONCE,
    ) -> list[_Result]:
        """Like `share`, in blocks of a fixed size: a scenario starts from its neighbour's basis."""
        blocks = [range(count)[k : k + size] for k in range(0, count, size)]
        return self._share(
            self.workers,
            len(blocks),
            lambda worker, own: [result for k in own for result in work(worker, blocks[k])],
        )

    def counts(self) -> Counts:
        """The totals of this rank's workers."""
        return sum((c for worker in self.workers for c in worker.counts().values()), Counts())
