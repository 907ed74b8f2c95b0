"""Writes a folder's lines of the index.csv beside it, with HiGHS's answers as the references."""

import csv
from typing import Any

import pdhg
from bench.shared import highs, models

COLUMNS = "set", "name", "rows", "cols", "nonzeros", "status", "objective", "source"


def reference(p: pdhg.Problem, cap: float) -> tuple[str, str]:
    for method in "simplex", "ipm":
        solver = highs.given(p)
        solver.setOptionValue("solver", method)
        solver.setOptionValue("time_limit", cap)
        if (found := highs.outcome(solver)).status in ("optimal", "infeasible", "unbounded"):
            return found.status, f"{found.objective:.12g}" if found.status == "optimal" else ""
    return "unknown", ""


def main(argv: list[str] | None = None) -> None:
    parser = models.folder_parser(__doc__, "netlib")
    parser.add_argument("--cap", type=float, default=60.0, help="seconds for each of two attempts")
    arguments = parser.parse_args(argv)
    folder = arguments.folder.resolve()
    index = folder.parent / "index.csv"
    old = csv.DictReader(index.read_text().splitlines()) if index.exists() else []
    rows: dict[tuple[str, str], Any] = {(row["set"], row["name"]): row for row in old}
    for case, p in models.problems(folder, arguments.only):
        if case.status == "unknown":  # what is known may have taken far longer than the cap
            key = folder.name, case.name
            values = *key, *p.A.shape, p.A.nnz, *reference(p, arguments.cap)
            rows[key] = rows.get(key, {}) | dict(zip(COLUMNS, values, strict=False))
            print(*values, flush=True)
    with index.open("w", newline="") as stream:
        writer = csv.DictWriter(stream, COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows.values())


if __name__ == "__main__":
    main()
