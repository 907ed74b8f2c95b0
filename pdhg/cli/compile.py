"""`pdhg compile`: compiles every kernel ahead of its use, on all cores."""

import argparse
import functools
import importlib.util
import multiprocessing
import os
import signal
import threading
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed

from rich.console import Console
from rich.progress import track

from pdhg.engines.cuda.availability import capabilities_present
from pdhg.errors import InputError
from pdhg.model import memory
from pdhg.model.limits import usable_cores
from pdhg_kernels import cache, catalogue

BYTES_PER_PROCESS = 800 << 20


@functools.cache
def _builds(capabilities: tuple[int, ...]) -> catalogue.Builds:
    return (catalogue.for_gpus(capabilities) if capabilities else {}) | catalogue.for_the_cpu()


def _start_worker() -> None:
    """Leave Ctrl-C to the command, and end with it, even if it is killed."""

    def follow() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()


def _build(name: str, capabilities: tuple[int, ...]) -> str | None:
    """Compile one kernel, and return any error as text, since the exception may not pickle."""
    try:
        _builds(capabilities)[name]()
        if cache.last_failure is not None:
            raise cache.last_failure
    except OSError as error:
        return f"{name} could not be stored in {cache.writable_folder()}: {error.strerror or error}"
    except Exception as error:
        return f"{name} could not be compiled ({type(error).__name__}: {error})"
    return None


def _capabilities(asked: list[str] | None) -> tuple[int, ...]:
    has_extra = importlib.util.find_spec("numba_cuda_mlir") is not None
    if asked is None:
        return (capabilities_present() or catalogue.CAPABILITIES) if has_extra else ()
    if asked == ["none"]:
        return ()
    known = {str(capability): capability for capability in catalogue.CAPABILITIES}
    for word in asked:
        if word.replace(".", "") not in known:
            raise InputError(f"--gpu takes none, or some of {' '.join(known)}, and not {word!r}")
    if not has_extra:
        raise InputError("--gpu needs the CUDA extra. In pdhg's checkout, pip install '.[cuda13]'")
    return tuple(known[word.replace(".", "")] for word in asked)


def run(arguments: argparse.Namespace) -> int:
    capabilities = _capabilities(arguments.gpu)
    console = Console(stderr=True, quiet=arguments.quiet, highlight=False)
    if (folder := cache.writable_folder()) is None:
        places = " or ".join(map(str, cache.folders()))
        raise InputError(
            f"cannot write to {places}. Set NUMBA_CACHE_DIR to a folder for the kernels"
        )
    names = list(_builds(capabilities))
    count = max(1, min(usable_cores(), memory.available() // BYTES_PER_PROCESS, len(names)))
    whom = "this processor" + "".join(f", sm_{capability}" for capability in capabilities)
    console.print(f"Compiling {len(names)} kernels for {whom}, {count} at a time", soft_wrap=True)
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start_worker)
    try:
        jobs = as_completed(pool.submit(_build, name, capabilities) for name in names)
        shown = track(jobs, "", len(names), console=console, disable=not console.is_terminal)
        for done, job in enumerate(shown, 1):
            if failure := job.result():
                Console(stderr=True).print(f"error: {failure}", markup=False, soft_wrap=True)
                return 1
            if not console.is_terminal and done % 20 == 0:
                console.print(f"{done} of {len(names)}")
    except BrokenExecutor:
        Console(stderr=True).print("error: a compiling process was killed; is memory short?")
        return 1
    finally:
        pool.shutdown(cancel_futures=True)
    console.print(f"They are in {folder}", markup=False, soft_wrap=True)
    return 0
