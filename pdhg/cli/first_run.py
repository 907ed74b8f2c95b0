"""While the first run compiles: tells the user why, and has a second process take half the work.

Numba compiles one function at a time. The second process starts from the kernels that a solve needs
last, and leaves them in the disk cache, where the solve finds them.
"""

import contextlib
import itertools
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

from numba.core import event

from pdhg.model.limits import usable_cores
from pdhg.report import notices

NOTICE = "Compiling kernels for this machine. That takes some seconds, the first time only."
# The catalogue's modules, from those that every solve needs last to those of harder models.
MODULES = """entries usual sums movement halpern checks sizes
    resting members rays mixed solves steps metric factorisation pattern""".split()


class _FirstCompile(event.Listener):
    def __init__(self, quiet: bool) -> None:
        self._quiet, self._begun = quiet, False
        self.second: subprocess.Popen[bytes] | None = None

    def on_start(self, _: Any) -> None:
        if self._begun:
            return
        self._begun = True
        if not self._quiet:
            with contextlib.suppress(OSError):  # the terminal may have been closed
                print(NOTICE, file=sys.stderr)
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

    for module, (name, build) in itertools.product(MODULES, for_the_cpu().items()):
        if name.startswith(f"{module}."):
            build()
