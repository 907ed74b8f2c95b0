"""Lists the benchmarks, or runs one. With no name, it runs the microbenchmarks under pytest."""

import ast
import runpy
import sys
from pathlib import Path

FOLDER = Path(__file__).parent
ROLES = {"micro": "Microbenchmarks", "compare": "Comparisons", "paper": "The paper"}
USAGE = """\
./run bench [PYTEST ARGUMENTS]   times the kernels and the small loops
./run bench NAME [ARGUMENTS]     runs a benchmark below; NAME --help lists its arguments
./run bench all                  measures every figure of the manual, which takes hours
./run bench gpu [--stage NAME]   tests and times the CUDA back end, and writes a report"""


def benchmarks(role: str) -> dict[str, Path]:
    """The files of that folder that have a `main`, by the names that run them."""
    prefix = "paper_" if role == "paper" else ""
    paths = sorted((FOLDER / role).glob("*.py"))
    return {prefix + path.stem: path for path in paths if "\ndef main(" in path.read_text("utf-8")}


def modules() -> dict[str, str]:
    found = {name: f"bench.{r}.{path.stem}" for r in ROLES for name, path in benchmarks(r).items()}
    return found | {"all": "bench.every_figure", "gpu": "bench.gpu.report"}


def listing() -> str:
    """Reads the docstrings without importing, since a benchmark may need a missing peer."""
    lines = [USAGE]
    for role, title in ROLES.items():
        lines.append(f"\n{title}")
        for name, path in benchmarks(role).items():
            summary = ast.get_docstring(ast.parse(path.read_text("utf-8"))) or ""
            lines.append(f"  {name:17}{summary.splitlines()[0]}")
    return "\n".join(lines)


def main(words: list[str]) -> int:
    name = words[0] if words else "-"
    if name in ("list", "-h", "--help"):
        print(listing())
    elif name.startswith("-"):
        import pytest

        return pytest.main([str(FOLDER / "micro"), "--benchmark-columns=min,median,rounds", *words])
    elif name in modules():
        sys.argv = words
        runpy.run_module(modules()[name], run_name="__main__", alter_sys=True)
    else:
        print(f"There is no benchmark {name!r}.\n\n{listing()}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
