"""`pdhg convert`: writes a model in another format."""

import argparse

import pdhg
from pdhg.cli.solve import require_apart
from pdhg.formats.writing import format_of


def run(arguments: argparse.Namespace) -> int:
    format_of(arguments.target)
    require_apart(arguments.file, arguments.target)
    pdhg.write(pdhg.read(arguments.file), arguments.target)
    return 0
