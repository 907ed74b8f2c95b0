"""The ranks of an MPI communicator."""

import contextlib
import pickle
import sys
import traceback
from collections.abc import Iterator
from typing import Any

import numpy as np
from mpi4py import MPI

from pdhg.errors import InputError
from pdhg.model import limits
from pdhg.model.communicator import Communicator

CHUNK = 2**30  # bytes; up to MPI-3, a message holds less than 2 GiB


class SharedInputError(InputError):
    """Bad input, raised on every rank at once."""


class SharedFailure(RuntimeError):
    """Any other failure that is raised on every rank at once."""


def _chunks(array: Any) -> Iterator[Any]:
    step = max(CHUNK // array.itemsize, 1)
    return (array[first : first + step] for first in range(0, len(array), step))


class Group(Communicator):
    def __init__(self, comm: Any) -> None:
        self.comm, self.rank, self.size = comm, comm.Get_rank(), comm.Get_size()
        self.alone = self.size == 1

    def total(self, value: Any) -> Any:
        """The sum over all ranks. One adds and tells the others, so all hold the same bits."""
        if np.ndim(value) == 0:
            return sum(self.gather(value))
        total = np.array(value)
        for part in _chunks(total.reshape(-1)):
            self.comm.Reduce(*((MPI.IN_PLACE, part) if self.rank == 0 else (part, None)))
            self.comm.Bcast(part)
        return total

    def gather(self, value: Any) -> list[Any]:
        return self.comm.allgather(value)

    def swap(self, values: Any, counts: Any) -> tuple[Any, Any]:
        """Send each rank its run of `values`. Returns what arrives, and how much from each."""
        arriving = np.array(self.comm.alltoall(counts.tolist()))
        received = np.empty(arriving.sum(), values.dtype)
        into, out_of = (
            np.split(received, arriving.cumsum()[:-1]),
            np.split(values, counts.cumsum()[:-1]),
        )
        requests = [
            self.comm.Irecv(part, rank) for rank, run in enumerate(into) for part in _chunks(run)
        ]
        requests += [
            self.comm.Isend(part, rank) for rank, run in enumerate(out_of) for part in _chunks(run)
        ]
        MPI.Request.Waitall(requests)
        return received, arriving

    def join(self, own: Any, whole: Any, counts: Any) -> None:
        """Fill `whole`, on every rank, with each rank's part in turn."""
        parts = np.split(whole, counts.cumsum()[:-1])
        parts[self.rank][:] = own
        for rank, run in enumerate(parts):
            for part in _chunks(run):
                self.comm.Bcast(part, rank)

    def send(self, value: Any, rank: int) -> None:
        """Send an object of any size to another rank."""
        data = np.frombuffer(pickle.dumps(value, pickle.HIGHEST_PROTOCOL), np.uint8)
        self.comm.send(len(data), rank)
        for part in _chunks(data):
            self.comm.Send(part, rank)

    def receive(self, rank: int) -> Any:
        data = np.empty(self.comm.recv(source=rank), np.uint8)
        for part in _chunks(data):
            self.comm.Recv(part, rank)
        return pickle.loads(data.data)

    def on_this_host(self, value: Any) -> list[Any]:
        """The values of the ranks that share this one's memory and cores."""
        host = self.comm.Split_type(MPI.COMM_TYPE_SHARED)
        try:
            return host.allgather(value)
        finally:
            host.Free()

    def own_cores(self) -> int:
        """This rank's share of the cores that it may use, and of the host's quota."""
        masks = self.on_this_host(own := limits.allowed_cores())
        cores = len(own) // sum(bool(mask & own) for mask in masks)
        quota = limits.cpu_quota()
        return max(1, cores if quota is None else min(cores, int(quota) // len(masks)))

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """A block without communication that fails on all ranks if it fails on any."""
        error = None
        try:
            yield
        except Exception as caught:
            error = caught
        told = self.gather(error and (isinstance(error, InputError), str(error), repr(error)))
        for rank, (bad_input, message, description) in ((r, t) for r, t in enumerate(told) if t):
            place = "" if told.count(told[rank]) == self.size else f"rank {rank}: "
            raise (
                SharedInputError(place + message)
                if bad_input
                else SharedFailure(place + description)
            ) from error

    @contextlib.contextmanager
    def aborting(self) -> Iterator[None]:
        """End the job on an error that the other ranks do not know of: they would wait for ever."""
        try:
            yield
        except BaseException as error:
            if not isinstance(error, SharedInputError | SharedFailure) and not self.alone:
                cause = traceback.format_exception_only(error)[-1].strip()
                print(f"error: rank {self.rank}: {cause}", file=sys.stderr, flush=True)
                self.comm.Abort(1)
            raise
