"""`pdhg convert`: writes a model in another format."""

import pdhg
from pdhg.cli.solve import require_apart
from pdhg.formats.writing import format_of


def run(source: str, target: str) -> int:
    format_of(target)
    require_apart(source, target)
    pdhg.write(pdhg.read(source), target)
    return 0
