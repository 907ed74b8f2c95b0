"""The solution files of HiGHS, CBC, Clp and SCIP. Gurobi's .sol is like ours."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from pdhg.formats.source import Source

# The line if known, "variable" or "row", the name, and the value or dual value.
Entry = tuple[int | None, str, str, Any]
Lines = list[tuple[int, str]]  # those that are not blank, with their numbers

_REFUSED = {
    r"(c )?Problem:|s (bas|ipt|mip) \d+ \d+ ": "a solution in one of GLPK's styles",
    r"\d+ \d+ : Number of columns": "a solution in HiGHS's old style",
    r'\{\s*"SolutionInfo"': "Gurobi's JSON solution",
    r"(#.*\n)*GRB_ATTR_FILE": "Gurobi's attribute file",
    r"(<\?xml.*\s*)?<CPLEXSolution": "CPLEX's XML solution",
    r"name,solution": "CBC's CSV solution",
    r"(set_XXXX.*\s*)*(Value of objective function|Actual values)": "lp_solve's report",
    r"NAME +:.*\s*PROBLEM STATUS": "MOSEK's solution",
    r"(.*\n){1,9}Options\n\d+\n": "AMPL's solution",
}


def _highs(source: Source, lines: Lines) -> Iterator[Entry]:
    """Read HiGHS's file, which has a primal part, a dual one and then a basis."""
    part, kind, left, sparse = "", None, 0, False
    for number, line in lines:
        if left:
            left -= 1
            name, *values = line.rsplit(None, 1 + sparse)
            if len(values) != 1 + sparse:
                raise source.error(number, "expected a name and a value")
            if kind:
                yield number, kind, name, values[0]
        elif head := re.match(r"# (Columns|Rows) (-?)(\d{1,10})", line):
            kind = {("Primal", "Columns"): "variable", ("Dual", "Rows"): "row"}.get((part, head[1]))
            sparse, left = bool(head[2]), int(head[3])
        elif line.startswith("# "):
            part = line[2:].partition(" ")[0]
    if left:
        raise source.error(lines[-1][0], "it ends within a section; is the file cut short?")


def _highs_table(source: Source, lines: Lines) -> Iterator[Entry]:
    """Read HiGHS's table. A cell may be blank, so each is found under its heading."""
    kind = heading = ""
    for number, line in lines:
        if line.strip() in ("Columns", "Rows"):
            kind = "row" if line.strip() == "Rows" else "variable"
        elif line.split()[0] == "Index":
            heading = line
        elif line.split()[0].isdigit():
            title = "Dual" if kind == "row" else "Primal"
            if title not in heading or "Name" not in heading:
                raise source.error(number, f"expected the headings {title} and Name above")
            end = heading.index(title) + len(title)
            if value := line[:end].rpartition(" ")[2]:
                yield number, kind, line[heading.index("Name") :].strip(), value


def _cbc(source: Source, lines: Lines) -> Iterator[Entry]:
    """Read CBC's file, which numbers any rows first and then starts again for the columns."""
    table = [(number, line.removeprefix("**").split()) for number, line in lines[1:]]
    for number, cells in table:
        if len(cells) != 4 or not re.fullmatch(r"[0-9]{1,10}", cells[0]):
            raise source.error(number, "expected a number, a name, a value and a dual value")
    counts = [int(cells[0]) for _, cells in table]
    rows = next((k for k in range(1, len(counts)) if counts[k] <= counts[k - 1]), 0)
    for k, (number, (_, name, value, dual)) in enumerate(table):
        yield (number, "row", name, dual) if k < rows else (number, "variable", name, value)


def _scip(source: Source, lines: Lines) -> Iterator[Entry]:
    for number, line in lines:
        if line.startswith("no solution available"):
            raise source.error(number, "SCIP found no solution")
        if not line.startswith(("solution status:", "objective value:")):
            if len(cells := line.partition("(obj:")[0].split()) != 2:
                raise source.error(number, "expected a name and a value")
            yield number, "variable", cells[0], cells[1]


# How each file begins, its reader, and whether it may leave zeros out.
_READERS: list[tuple[str, Callable[[Source, Lines], Iterator[Entry]], bool]] = [
    (r"Model status\s(.*\n){1,9}# Columns -", _highs, True),
    (r"Model status\s", _highs, False),
    (r"Columns\s+Index ", _highs_table, False),
    (r"[A-Z].* - objective value\s", _cbc, True),
    (r"solution status:|objective value:|no solution available", _scip, True),
]


def entries(source: Source, text: str) -> tuple[Iterator[Entry], bool] | None:
    """The entries of another solver's file, and whether it leaves zeros out; or else None."""
    head = text[:2000].lstrip()
    for pattern, what in _REFUSED.items():
        if re.match(pattern, head):
            advice = "give the .sol of pdhg, HiGHS, Gurobi, CBC or SCIP, or lines of `name value`"
            raise source.error(None, f"this is {what}, which is not read; {advice}")
    for pattern, read, without_zeros in _READERS:
        if re.match(pattern, head):
            lines = [(k, line) for k, line in enumerate(text.split("\n"), 1) if line.strip()]
            return read(source, lines), without_zeros
    return None
