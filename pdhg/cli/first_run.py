"""While the first run compiles: tells the user why, and has a second process take half the work.

Numba compiles one function at a time. The second process starts from the kernels that a solve needs
last, and leaves them in the disk cache, where the solve finds them.
"""

import contextlib
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

from numba.core import event

from pdhg.model.limits import usable_cores
from pdhg.report import notices

# Those of the default method. The rest are for larger or harder models.
_FROM_LAST_TO_FIRST = """
    noise.snap entries.judge_rows entries.judge_columns usual.tally_data sums.dot
    sums.sweep_columns sums.price_columns
    sums.sweep_rows replay.restore_duals movement.learn_movement movement.measure_movement
    halpern.halpern_dual halpern.halpern_primal halpern.halpern_dual_kept
    halpern.halpern_primal_kept checks.check_columns checks.check_rows halpern.drop_anchor
    sums.place sizes.add_ordinary_squares sizes.count_exponents sizes.find_room
    movement.share_steps scaling.uniform_metric scaling.scale_by_sum vectors.copy_field
""".split()
_THE_REST = """
    members.carry_out resting.fold_into_sides members.carry_in members.find_origins members.enlist
    members.read_marks rays.test_ray rays.form_ray mixed.mixed_dual_kept
    mixed.mixed_primal_kept mixed.mixed_dual mixed.mixed_primal mixed.shift_rows mixed.shift_columns
    ordering.eliminate pattern.arrange tree.count_entries factorisation.factorise
    metric.learn_slacks metric.learn_columns metric.measure_nodes metric.settle_slacks
    steps.factored_dual steps.factored_slack steps.factored_primal steps.factored_point
    steps.factored_dual_kept solves.solve_down solves.solve_top solves.solve_up
    steps.factored_slack_kept steps.factored_primal_kept
""".split()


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
    listener, notices.silent = _FirstCompile(quiet), notices.silent or quiet
    try:
        with event.install_listener("numba:compile", listener):
            yield
    finally:
        if listener.second is not None:
            listener.second.kill()  # Numba renames a cache file into place only when it is whole
            listener.second.wait()


if __name__ == "__main__":
    from pdhg_kernels.catalogue import for_the_cpu

    builds = for_the_cpu()
    for name in *_FROM_LAST_TO_FIRST, *_THE_REST:
        builds[name]()
