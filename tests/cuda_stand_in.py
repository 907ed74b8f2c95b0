"""Stands in for CuPy's memory, launches and graph replay, and refuses what a device refuses.

A kernel is the PTX that its cubin was assembled from, run by `tests.ptx`.
"""

import collections
import contextlib
import functools
import os
import weakref
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from tests.ptx.kernel import Kernel


class DeviceError(AssertionError):
    """A misuse, which the engine must not take for a failure of the device."""


def real_error(name):
    from cupy.cuda import compiler, driver, memory, runtime

    return {
        "compiler": lambda: compiler.CompileException("no such header", "", "", ()),
        "runtime out of memory": lambda: runtime.CUDARuntimeError(2),
        "pool out of memory": lambda: memory.OutOfMemoryError(1 << 30, 0),
        "illegal address": lambda: runtime.CUDARuntimeError(700),
        "not initialised": lambda: runtime.CUDARuntimeError(3),
        # Its constructor asks the driver for the text.
        "driver out of memory": lambda: driver.CUDADriverError.__new__(
            driver.CUDADriverError, "CUDA_ERROR_OUT_OF_MEMORY: out of memory"
        ),
    }[name]()


class StandIn:
    """Has the part of the `cupy` module's interface that the engine uses."""

    def __init__(self):
        self.reset()
        runtime = SimpleNamespace(
            memGetInfo=lambda: (self.free, self.free),
            getDeviceCount=lambda: 1,
            runtimeGetVersion=lambda: 13000,
            getDeviceProperties=lambda _: {"name": b"Stand-in"},
        )
        self.cuda = SimpleNamespace(
            Device=Device,
            Stream=functools.partial(Stream, self),
            runtime=runtime,
            get_current_stream=lambda: self.stream,
            using_allocator=self._without_the_pool,
        )

    def reset(self):
        self.free, self.reverse, self.capturing, self.pooled = 2**30, False, False, True
        self.counts, self.process = collections.Counter(), os.getpid()
        self.faults = {}  # for a kind of work: how much of it succeeds, and the error after that
        self.uploads = []  # that have not yet read their sources
        self.stream = self.default_stream = Stream(self, non_blocking=False)
        self.counts.clear()

    def fail(self, what, error, after=0):
        self.faults[what] = self.counts[what] + after, error

    def attempt(self, what):
        if os.getpid() != self.process:
            raise real_error("not initialised")
        if what in self.faults and self.counts[what] >= self.faults[what][0]:
            raise real_error(self.faults[what][1])

    def wait(self):
        uploads, self.uploads = self.uploads, []
        self.stream.waits += 1
        for source, snapshot in uploads:
            if source() is None or source().tobytes() != snapshot:
                raise DeviceError("an upload's source was freed or changed before it was read")

    def enqueue(self, what, size=0, blocks=()):
        """Note work on those blocks of memory, on the current stream. It cannot be captured."""
        if self.capturing:
            raise DeviceError(f"{what} during capture")
        self.attempt(what)
        for block in blocks:
            block.use()
        if what in ("synchronisation", "download"):
            self.wait()
        self.counts.update({what: 1, f"{what} bytes": size})

    def zeros(self, shape, dtype=np.float64):
        return self._allocate(np.zeros(shape, dtype))

    def empty(self, shape):
        """It puts nothing on the stream, so it may be called during a capture."""
        self.counts["allocation"] += 1
        return ndarray(self, np.full(shape, np.nan))

    def asarray(self, given, dtype=np.float64, order="C"):
        if isinstance(given, ndarray):
            return given
        self.enqueue("upload", given.nbytes)
        return self._allocate(np.array(given, dtype, order=order))

    @contextlib.contextmanager
    def _without_the_pool(self, allocator):
        assert allocator is None
        self.pooled = False
        try:
            yield
        finally:
            self.pooled = True

    def _allocate(self, memory):
        self.enqueue("allocation", memory.nbytes)
        if self.counts["allocation bytes"] > self.free:
            raise real_error("pool out of memory")
        return ndarray(self, memory).used()

    def get_default_memory_pool(self):
        return SimpleNamespace(free_bytes=lambda: 0)

    def RawModule(self, *, path):
        self.enqueue("module load")
        assert Path(path).read_bytes().startswith(b"\x7fELF")
        ptx = Path(path).with_suffix(".ptx").read_text()

        def get_function(name):
            assert f".entry {name}(" in ptx
            return functools.partial(self._launch, Kernel(ptx))

        return SimpleNamespace(get_function=get_function)

    def _launch(self, kernel, grid, block, arguments):
        if not all(isinstance(argument, ndarray | np.int64 | np.float64) for argument in arguments):
            raise DeviceError("a kernel was given host memory")
        parameters = [a._memory if isinstance(a, ndarray) else a for a in arguments]
        run = kernel.bind(*grid, *block, parameters)
        blocks = {argument._block for argument in arguments if isinstance(argument, ndarray)}
        if self.stream.is_capturing():
            self.stream.recorded.append((run, blocks))
        else:
            self.enqueue("launch", blocks=blocks)
            run(self.reverse)


class Device(contextlib.nullcontext):
    id, compute_capability = 0, "80"


def install(stand_in, replace=setattr):
    """Make the engine use the stand-in."""
    import cupy

    from pdhg.engines.cuda import engine

    replace(cupy.cuda.runtime, "getDeviceCount", stand_in.cuda.runtime.getDeviceCount)
    replace(engine, "cupy", stand_in)


class Stream:
    def __init__(self, gpu, *, non_blocking):
        gpu.attempt("stream")
        gpu.counts["stream"] += 1
        self._gpu, self.recorded, self._outer, self.waits = gpu, None, [], 0

    def __enter__(self):
        self._outer.append(self._gpu.stream)
        self._gpu.stream = self
        return self

    def __exit__(self, *_):
        self._gpu.stream = self._outer.pop()

    def synchronize(self):
        with self:
            self._gpu.enqueue("synchronisation")

    def is_capturing(self):
        return self.recorded is not None

    def begin_capture(self):
        if self is self._gpu.default_stream:
            raise DeviceError("the default stream cannot capture")
        self._gpu.enqueue("capture")
        self._gpu.capturing, self.recorded = True, []

    def end_capture(self):
        launches, self.recorded, self._gpu.capturing = self.recorded, None, False
        self._gpu.enqueue("instantiation")

        def launch(stream):
            assert stream is self._gpu.stream
            self._gpu.enqueue("graph launch", blocks=set().union(*(own for _, own in launches)))
            for run, _ in launches:
                run(self._gpu.reverse)

        return SimpleNamespace(launch=launch)


class Block:
    """An allocation, and the stream that may still be working on it."""

    def __init__(self, gpu):
        self._gpu, self._pool_of, self._used = gpu, gpu.pooled and gpu.stream, None

    def _is_busy_beside(self, stream):
        return self._used and self._used[0] is not stream and self._used[0].waits == self._used[1]

    def use(self):
        if self._is_busy_beside(stream := self._gpu.stream):
            raise DeviceError("two streams work on one array, and nothing orders them")
        self._used = stream, stream.waits

    def __del__(self):
        """CuPy's pool gives it to the next array on the stream that allocated it."""
        if self._pool_of and self._is_busy_beside(self._pool_of):
            self._gpu.counts["reused while busy"] += 1


class ndarray:
    """Device memory: the host can take views of it and copy it, and nothing else."""

    __module__ = "cupy"

    def __init__(self, gpu, memory, block=None):
        self._gpu, self._memory, self._block = gpu, memory, block or Block(gpu)
        self.__cuda_array_interface__ = {"shape": memory.shape, "typestr": memory.dtype.str}
        self.shape, self.strides = memory.shape, memory.strides
        self.itemsize, self.nbytes = memory.itemsize, memory.nbytes

    def __getitem__(self, key):
        view = self._memory[key]
        if not isinstance(view, np.ndarray) or view.base is None or not view.flags.c_contiguous:
            self._refuse()
        return ndarray(self._gpu, view, self._block)

    def used(self):
        self._block.use()
        return self

    def set(self, host):
        assert (host.shape, host.dtype) == (self.shape, self._memory.dtype)
        self._gpu.enqueue("upload", self.nbytes, [self._block])
        self._gpu.uploads.append((weakref.ref(host), host.tobytes()))
        self._memory[...] = host

    def get(self, out=None):
        self._gpu.enqueue("download", self.nbytes, [self._block])
        if out is None:
            return self._memory.copy()
        out[...] = self._memory
        return out

    def max(self):
        return self._gpu._allocate(np.array(self.used()._memory.max()))

    def copy(self):
        return self._gpu._allocate(self.used()._memory.copy())

    def _refuse(self, *_, **__):
        raise DeviceError("the host touched device memory")

    __array__ = __float__ = __bool__ = __iter__ = __setitem__ = _refuse
