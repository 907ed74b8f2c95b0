"""The bytes that ranks exchange in an iteration, from the partitions that they would really use.

The speed-up is an estimate, from the stated speeds of a core and of a network.
"""

import numpy as np
import scipy.sparse as sp

from bench import common, generated
from pdhg.engines.mpi.partition import balanced_cuts, share_columns
from pdhg_kernels.csr import ROW_COST

RANKS = 2, 4, 8, 16, 32, 64, 128, 256
SECONDS_PER_ENTRY, SECONDS_PER_MESSAGE, BYTES_PER_SECOND = 0.6e-9, 2e-6, 1.25e9
DRIVER_SECONDS_PER_HALF_STEP = 15e-6


def exchange(A: sp.csr_array, ranks: int) -> tuple[int, float]:
    """The bytes that all ranks receive, and the estimated seconds of an iteration."""
    row_owners = np.arange(ranks).repeat(np.diff(balanced_cuts(np.diff(A.indptr), ranks)))
    rows = np.arange(A.shape[0]).repeat(np.diff(A.indptr))
    lengths = np.bincount(A.indices, minlength=A.shape[1])
    order, cuts = share_columns(
        lengths, np.bincount(A.indices, row_owners[rows], len(lengths)), ranks
    )
    column_owners = np.empty(len(order), np.int64)
    column_owners[order] = np.arange(ranks).repeat(np.diff(cuts))
    total, seconds = 0, 0.0
    for own, read, readers, owners in (
        (rows, A.indices, row_owners, column_owners),
        (A.indices, rows, column_owners, row_owners),
    ):
        reader = readers[own]
        foreign = reader != owners[read]
        elements, receivers = np.divmod(
            np.unique(ranks * read[foreign].astype(np.int64) + reader[foreign]), ranks
        )
        traffic = 8 * np.bincount(ranks * receivers + owners[elements], minlength=ranks**2)
        traffic = traffic.reshape(ranks, ranks)
        work = np.bincount(reader, minlength=ranks) + ROW_COST * np.bincount(
            readers, minlength=ranks
        )
        links = SECONDS_PER_MESSAGE * (traffic > 0) + traffic / BYTES_PER_SECOND
        total += int(traffic.sum())
        seconds += SECONDS_PER_ENTRY * work.max() + max(links.sum(0).max(), links.sum(1).max())
    return total, seconds + 2 * DRIVER_SECONDS_PER_HALF_STEP


def main() -> None:
    parser = common.folder_parser(__doc__, "large")
    parser.set_defaults(only=["pds-100", "dbic1", "nemsemm1"])
    arguments = parser.parse_args()
    matrices = {case.name: p.A for case, p in common.problems(arguments.folder, arguments.only)}
    matrices["generated network"] = generated.network(20_000_000).A
    alone = {name: exchange(A, 1)[1] for name, A in matrices.items()}

    def cell(name: str, ranks: int) -> str:
        total, seconds = exchange(matrices[name], ranks)
        return f"{total / 1e6:.2f} ({alone[name] / seconds:.1f})"

    print("MB exchanged in an iteration by all ranks together (estimated speed-up)")
    common.print_table(("Ranks", *matrices), ((n, *(cell(m, n) for m in matrices)) for n in RANKS))


if __name__ == "__main__":
    main()
