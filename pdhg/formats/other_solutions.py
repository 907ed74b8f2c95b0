"""The solution files of HiGHS, CBC, Clp and SCIP. Gurobi's .sol is like ours."""

import re
from collections.abc import Callable, Iterator

from pdhg.formats.places import Entry
from pdhg.formats.source import Lines, Source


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
        raise source.error(source.lines, "it ends within a section; is the file cut short?")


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
    table, _ = [], next(lines)
    for number, line in lines:
        cells = line.removeprefix("**").split()
        if len(cells) != 4 or not re.fullmatch(r"[0-9]{1,10}", cells[0]):
            raise source.error(number, "expected a number, a name, a value and a dual value")
        table.append((number, cells))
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


# What each file's first line holds, and its reader. The last two may leave zeros out.
_READERS: dict[bytes, Callable[[Source, Lines], Iterator[Entry]]] = {
    b"Model status": _highs,
    b"Columns\n": _highs_table,
    b" - objective value": _cbc,
    **dict.fromkeys((b"solution status:", b"objective value:", b"no solution available"), _scip),
}


def entries(source: Source) -> tuple[Iterator[Entry] | None, bool]:
    """The entries, if this is such a file, and whether it leaves zeros out."""
    first = b"".join(source.body.splitlines()[:1]).strip() + b"\n"
    for read in (read for mark, read in _READERS.items() if mark in first):
        is_sparse = read in (_cbc, _scip) or b"# Columns -" in source.body
        return read(source, source.numbered_lines()), is_sparse
    return None, False
