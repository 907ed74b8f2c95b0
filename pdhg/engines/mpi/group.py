"""The ranks of a communicator, as a World."""

import contextlib
import sys
import traceback
from collections.abc import Iterator
from typing import Any

import numpy as np
from mpi4py import MPI

from pdhg.errors import InputError
from pdhg.model.world import World


class Group(World):
    def __init__(self, comm: Any) -> None:
        self.comm, self.rank, self.size = comm, comm.Get_rank(), comm.Get_size()
        self.alone = self.size == 1
        self._shared_error: BaseException | None = None

    def total(self, value: Any) -> Any:
        """One rank adds and tells the others, so that all hold the same bits."""
        if np.ndim(value) == 0:
            return sum(self.gather(value))
        total = np.array(value)
        sent, received = (MPI.IN_PLACE, total) if self.rank == 0 else (total, None)
        self.comm.Reduce(sent, received)
        self.comm.Bcast(total)
        return total

    def gather(self, value: Any) -> list[Any]:
        return self.comm.allgather(value)

    def swap(self, values: Any, counts: Any) -> tuple[Any, Any]:
        """Send each rank its run of `values`. Returns what arrives, and how much from each."""
        arriving = np.array(self.comm.alltoall(counts.tolist()))
        received = np.empty(arriving.sum(), values.dtype)
        self.comm.Alltoallv((values, counts), (received, arriving))
        return received, arriving

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """For a block that does not communicate: if it fails on any rank, it fails on all."""
        error = None
        try:
            yield
        except Exception as caught:
            error = caught
        told = self.gather(error and (isinstance(error, InputError), str(error), repr(error)))
        for rank, (bad_input, message, description) in ((r, t) for r, t in enumerate(told) if t):
            place = "" if told.count(told[rank]) == self.size else f"rank {rank}: "
            self._shared_error = (
                InputError(place + message) if bad_input else RuntimeError(place + description)
            )
            raise self._shared_error from error

    @contextlib.contextmanager
    def aborting(self) -> Iterator[None]:
        """End the job on an error that the other ranks do not know of: they would wait for ever."""
        try:
            yield
        except BaseException as error:
            if error is not self._shared_error and not self.alone:
                cause = traceback.format_exception_only(error)[-1].strip()
                print(f"error: rank {self.rank}: {cause}", file=sys.stderr, flush=True)
                self.comm.Abort(1)
            raise
