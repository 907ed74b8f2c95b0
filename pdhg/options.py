"""The options of a solve."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Self

from pdhg.errors import InputError, suggest
from pdhg.model.arguments import choice, finite, flag, number, whole_number
from pdhg.model.scaling_passes import parse_scaling
from pdhg.result import Progress
from pdhg.rules.formula import Formula, Rule, formula_of

# The first choice is the method's own.
ONLINE = {
    "halpern": ("movement", "none"),
    "pdlp": ("gradient", "none"),
    "vanilla": ("gradient", "hypergradient", "none"),
}
CHOICES = {
    "criterion": ("strict", "pdlp"),
    "method": tuple(ONLINE),
    "online": ("movement", "gradient", "hypergradient", "none"),
    "preconditioner": ("auto", "diagonal", "factored"),
    "precision": ("auto", "double", "mixed"),
    "device": ("auto", "cpu", "cuda"),
}
_LEARNING = "learning_rate", "update_every", "normalize"


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `solve` and `Solver`. None means the default that is described.

    Attributes:
        tol: The error allowed in each row and column, as a share of its own terms; and in the gap.
        criterion: "strict", or "pdlp" for the field's usual, weaker test.
        time_limit: Seconds for the whole call, first-use compilation aside.
        max_iterations: The most iterations, over all phases.
        relax: Solve the LP relaxation of a model with integer variables, and do not refuse it.
        method: "halpern", "pdlp" or "vanilla".
        online: The online preconditioner. By default "movement" for halpern, else "gradient".
            For pdlp and vanilla it may be a rule of your own, as `kernels.FusedStep` takes.
        preconditioner: For halpern: "diagonal", "factored", or "auto" to let them compete.
        precision: Of halpern's diagonal steps: "double", "mixed" (float32 offsets), or "auto".
        learning_rate: The rate of the gradient rules. By default 1e-5 for pdlp, 1e-2 for vanilla.
        update_every: Steps between their updates. By default 20 for pdlp, 1 for vanilla.
        normalize: Whether they use the normalised loss. By default they do.
        scaling: Static passes, such as "ruiz:10,l2,pock-chambolle:1", or "none".
        presolve: Shrink the problem first.
        working_set: Iterate only on the rows and columns that can move (halpern on the CPU).
        feasibility_tol: A tighter target for the residuals than for the gap, met by polishing.
        vertex: Return an optimal vertex and its basis. Needs the extra `vertex`.
        device: "auto", "cpu" or "cuda".
        threads: The most CPU threads to use. By default, as many as pay.
        warm_start: A Result, a Basis, a solution or basis file, or (x, y) with either None.
        callback: Called with a Progress at each check. A true return stops the solve.
        verbose: Print the iteration log to standard error.
    """

    tol: float = 1e-8
    criterion: str = "strict"
    time_limit: float | None = None
    max_iterations: int = 10_000_000
    relax: bool = False
    method: str = "halpern"
    online: str | Rule | None = None
    preconditioner: str = "auto"
    precision: str = "auto"
    learning_rate: float | None = None
    update_every: int | None = None
    normalize: bool | None = None
    scaling: str | None = None
    presolve: bool = True
    working_set: bool = True
    feasibility_tol: float | None = None
    vertex: bool = False
    device: str = "auto"
    threads: int | None = None
    warm_start: Any = None
    callback: Callable[[Progress], object] | None = None
    verbose: bool = False

    def __post_init__(self) -> None:
        given = vars(self)
        for name, default in _DEFAULTS.items():
            if given[name] is not default:
                given[name] = _checked(name, given[name])
        online = online_rule(self)
        if online not in ONLINE[self.method]:
            fitting = " or ".join(repr(m) for m, rules in ONLINE.items() if online in rules)
            raise InputError(
                f"online={getattr(self.online, '__name__', self.online)!r} needs method={fitting}; "
                f"method={self.method!r} takes {' or '.join(map(repr, ONLINE[self.method]))}"
            )
        for name in _LEARNING:
            if getattr(self, name) is not None and self.method == "halpern":
                raise InputError(
                    f"{name} needs method='pdlp' or 'vanilla': 'halpern' has no use for it"
                )
        for name, needed in ("method", "halpern"), ("online", "movement"), ("device", "cpu"):
            if self.preconditioner == "factored" and given[name] not in (needed, None, "auto"):
                why = ": its triangular solves are sequential" if name == "device" else ""
                raise InputError(f"preconditioner='factored' needs {name}={needed!r}{why}")
        if self.precision == "mixed" and self.method != "halpern":
            raise InputError("precision='mixed' needs method='halpern'")
        if self.feasibility_tol is not None and self.feasibility_tol > self.tol:
            raise InputError(f"feasibility_tol must be at most tol, which is {self.tol:g}")

    @classmethod
    def _from_keywords(cls, keywords: dict[str, Any]) -> Self:
        for name in keywords:
            if name not in _DEFAULTS:
                raise InputError(f"unknown option {name!r}. {suggest(name, list(_DEFAULTS))}")
        return cls(**keywords)


_DEFAULTS = {field.name: field.default for field in fields(Options)}


def online_rule(options: Options) -> str:
    """The name of the online rule in use. A user's own rule counts as "gradient"."""
    return "gradient" if callable(options.online) else options.online or ONLINE[options.method][0]


def own_formula(options: Options) -> Formula | None:
    return formula_of(options.online, "online") if callable(options.online) else None


def _checked(name: str, value: Any) -> Any:
    if name == "online" and callable(value):
        return "gradient" if formula_of(value, name) is None else value
    if name in CHOICES:
        return choice(name, value, CHOICES[name])
    if name in ("tol", "feasibility_tol"):
        return float(number(name, value, "a number between 0 and 1", lambda v: 0 < v < 1))
    if name == "time_limit":
        return float(number(name, value, "a number of seconds, 0 or more", lambda v: v >= 0))
    if name == "learning_rate":
        return finite(name, value, zero=True)
    if name in ("max_iterations", "update_every", "threads"):
        return whole_number(name, value, 0 if name == "max_iterations" else 1)
    if name == "scaling":
        parse_scaling(value)
    elif name == "callback" and not callable(value):
        raise InputError(f"callback must be a function, not {value!r}")
    return value if name in ("scaling", "callback", "warm_start") else flag(name, value)
