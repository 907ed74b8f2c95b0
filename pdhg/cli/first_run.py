"""While the first run compiles: tells the user why, and has a second process take half the work.

Numba compiles one function at a time. The second process starts from the passes that a solve needs
last, and leaves them in the disk cache, where the solve finds them.
"""

import contextlib
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

from numba.core import event

from pdhg.model.limits import usable_cores
from pdhg_kernels.cpu.sweep import sweep
from pdhg_kernels.passes import (
    checks,
    halpern,
    mixed,
    movement,
    rays,
    resting,
    scaling,
    vectors,
)

# The default method's passes. The rest are for larger or harder models.
_FROM_LAST_TO_FIRST = (
    *(movement.learn_movement, movement.measure_movement),
    *(mixed.mixed_dual_kept, mixed.mixed_primal_kept, mixed.mixed_dual, mixed.mixed_primal),
    *(mixed.shift_rows, mixed.shift_columns),
    *(halpern.halpern_dual_kept, halpern.halpern_primal_kept),
    *(checks.check_columns, checks.check_rows, halpern.drop_anchor),
    *(movement.share_steps, scaling.uniform_metric, scaling.scale_by_sum),
    vectors.copy_field,
)
_THE_REST = (
    *(halpern.halpern_dual, halpern.halpern_primal, rays.test_ray, rays.form_ray),
    *(vectors.epoch_distance, resting.fold_into_sides, resting.mark_rows, resting.mark_columns),
)


class _FirstCompile(event.Listener):
    def __init__(self, quiet: bool) -> None:
        self._quiet, self._begun = quiet, False
        self.second: subprocess.Popen[bytes] | None = None

    def on_start(self, _: Any) -> None:
        if self._begun:
            return
        self._begun = True
        if not self._quiet:
            print(
                "Compiling kernels for this machine. That takes some seconds, the first time only.",
                file=sys.stderr,
            )
        if usable_cores() > 1:
            with contextlib.suppress(OSError):  # the solve compiles whatever it does not find
                self.second = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )

    def on_end(self, _: Any) -> None:
        pass


@contextlib.contextmanager
def attended(quiet: bool) -> Iterator[None]:
    listener = _FirstCompile(quiet)
    try:
        with event.install_listener("numba:compile", listener):
            yield
    finally:
        if listener.second is not None:
            listener.second.kill()  # Numba renames a cache file into place only when it is whole
            listener.second.wait()


if __name__ == "__main__":
    for kernel in *_FROM_LAST_TO_FIRST, *_THE_REST:
        sweep(kernel)
