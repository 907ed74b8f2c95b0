"""Opens a solve's log, if anybody reads it."""

import contextlib

from pdhg._version import __version__
from pdhg.model.minimisation import describe_size
from pdhg.options import Options, online_rule
from pdhg.report import log_file
from pdhg.report.log import Log


def opened_log(
    size: tuple[int, int, int], options: Options, wanted: bool = True
) -> contextlib.AbstractContextManager[Log | None]:
    if not (wanted and (options.verbose or log_file.is_open())):
        return contextlib.nullcontext()
    (log := Log(options.verbose)).note(f"pdhg {__version__}: {describe_size(*size)}")
    online = getattr(options.online, "__name__", online_rule(options))
    goal = f"tolerance {options.tol:g} ({options.criterion})"
    log.note(f"Method {options.method}, online preconditioner {online}, {goal}")
    return contextlib.closing(log)
