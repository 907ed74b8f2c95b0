"""Opens a solve's log, if anybody reads it."""

import contextlib
from collections.abc import Iterator

from pdhg._version import __version__
from pdhg.driver.monitor import Log
from pdhg.model.minimisation import describe_size
from pdhg.options import Options, online_rule
from pdhg.report import log_file


def opened_log(
    size: tuple[int, int, int], options: Options, wanted: bool = True
) -> contextlib.AbstractContextManager[Log | None]:
    is_read = wanted and (options.verbose or log_file.is_open())
    return _opened(describe_size(*size), options) if is_read else contextlib.nullcontext()


@contextlib.contextmanager
def _opened(size: str, options: Options) -> Iterator[Log]:
    from pdhg.report.log import IterationLog

    with contextlib.closing(IterationLog(options.verbose)) as log:
        log.note(f"pdhg {__version__}: {size}")
        online = getattr(options.online, "__name__", online_rule(options))
        goal = f"tolerance {options.tol:g} ({options.criterion})"
        log.note(f"Method {options.method}, online preconditioner {online}, {goal}")
        yield log
