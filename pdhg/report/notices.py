"""Tells a user who would otherwise wait for a minute without knowing why."""

import sys

# Whether to keep silent: `--quiet` was given, or the notice has been.
silent = False


def compiling_for_the_gpu() -> None:
    global silent
    if not silent and sys.stderr is not None:
        print(
            "pdhg is compiling kernels for this GPU, the first time only. That can take a minute; "
            "'pdhg compile' does it ahead of time.",
            file=sys.stderr,
        )
    silent = True
