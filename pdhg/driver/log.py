"""Opens a solve's log, if anybody reads it."""

import contextlib
from collections.abc import Iterator

from pdhg._version import __version__
from pdhg.driver.session import Log
from pdhg.options import Options, online_rule
from pdhg.report import log_file


@contextlib.contextmanager
def opened_log(size: str, options: Options, wanted: bool = True) -> Iterator[Log | None]:
    if not (wanted and (options.verbose or log_file.is_open())):
        yield None
        return
    from pdhg.report.log import IterationLog

    with contextlib.closing(IterationLog(options.verbose)) as log:
        log.note(f"pdhg {__version__}: {size}")
        log.note(
            f"Method {options.method}, online preconditioner {online_rule(options)}, "
            f"tolerance {options.tol:g} ({options.criterion})"
        )
        yield log
