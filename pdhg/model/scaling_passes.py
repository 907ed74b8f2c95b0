"""The grammar of the `scaling` option."""

import math

from pdhg.errors import InputError, suggest

_DEFAULT_ARGUMENTS = {"sinkhorn": 40.0, "ruiz": 10.0, "pock-chambolle": 1.0, "l2": 0.0, "none": 0.0}


def parse_scaling(text: str) -> list[tuple[str, float]]:
    """Each pass's name and argument."""
    if not isinstance(text, str):
        raise InputError(f"scaling must be text such as 'ruiz:10,pock-chambolle:1', not {text!r}")
    passes = []
    for item in text.split(","):
        name, colon, written = (part.strip() for part in item.partition(":"))
        if name not in _DEFAULT_ARGUMENTS:
            raise InputError(f"scaling has no pass {name!r}. {suggest(name, _DEFAULT_ARGUMENTS)}")
        try:
            value = float(written) if colon else _DEFAULT_ARGUMENTS[name]
        except ValueError:
            value = math.nan
        if name in ("sinkhorn", "ruiz"):
            if not (0 <= value <= 1000 and value == int(value)):
                raise InputError(f"scaling: {name} takes 0 to 1000 passes, not {written!r}")
        elif name == "pock-chambolle":
            if not 0 <= value <= 2:
                raise InputError(f"scaling: pock-chambolle takes β from 0 to 2, not {written!r}")
        elif colon:
            raise InputError(f"scaling: {name} takes no argument")
        passes.append((name, value))
    return passes
