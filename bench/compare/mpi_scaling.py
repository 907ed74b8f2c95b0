"""Two one-thread ranks against one, on a network LP that is built rank by rank. Linux only."""

import argparse
import json

from bench.shared import generated, measuring, reporting
from bench.shared.mpi_launcher import job


def on_each_rank(nonzeros: int, iterations: int) -> None:
    from mpi4py import MPI

    import pdhg.mpi

    comm = MPI.COMM_WORLD
    part = generated.network(nonzeros, comm.Get_rank(), comm.Get_size())
    result = pdhg.mpi.solve(part, comm, max_iterations=iterations)
    peak = max(comm.allgather(measuring.resident_bytes("VmHWM")))
    if comm.Get_rank() == 0:
        seconds = result.history[-1].seconds - result.history[0].seconds
        print(json.dumps([seconds / result.iterations, peak, result.objective]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nonzeros", type=int, default=20_000_000)
    parser.add_argument("--iterations", type=int, default=200)
    parser.add_argument("--as-rank", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.as_rank:
        return on_each_rank(arguments.nonzeros, arguments.iterations)

    def run(ranks: int, nonzeros: int) -> list[float]:
        sizes = "--nonzeros", nonzeros, "--iterations", arguments.iterations
        done = job(ranks, "mpi4py", "-m", "bench.compare.mpi_scaling", "--as-rank", *sizes)
        if done.returncode:
            raise SystemExit(done.stderr)
        return json.loads(done.stdout)

    run(2, 100_000)  # compiles
    rounds = [[run(ranks, arguments.nonzeros) for ranks in (1, 2)] for _ in range(2)]
    one, two = map(min, zip(*rounds, strict=True))
    reporting.print_table(
        ("Ranks", "ms per iteration", "Speed", "Peak of a rank, MiB", "Share", "Objective"),
        (
            (
                ranks,
                1e3 * seconds,
                one[0] / seconds,
                peak / 2**20,
                f"{peak / one[1]:.0%}",
                objective,
            )
            for ranks, (seconds, peak, objective) in ((1, one), (2, two))
        ),
    )
    reporting.print_hardware()


if __name__ == "__main__":
    main()
