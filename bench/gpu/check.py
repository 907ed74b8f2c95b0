"""Does it work? The CUDA tests on all cores, and every method under compute-sanitizer."""

import sys

from bench.gpu.plan import Plan
from bench.gpu.tools import attempt, is_at_hand

# The tests that only compile, or that rehearse this report, gain nothing from a GPU.
TESTS = "cuda and not (_fit_ or line_information or test_cuda_report)"
REHEARSED_TESTS = "test_cuda_takes_a_model_with_no_rows"


def run(plan: Plan) -> None:
    tests = REHEARSED_TESTS if plan.is_rehearsal else TESTS
    workers = "-n", "1" if plan.is_rehearsal else "auto", "--maxprocesses", "16"
    command = sys.executable, "-m", "pytest", "-q", *workers, "-k", tests
    print()
    passed = attempt("The tests", [*command, "tests/kernels", "tests/engines"])
    if is_at_hand("compute-sanitizer"):
        for tool in "memcheck", "racecheck":
            sanitizer = "compute-sanitizer", "--tool", tool, "--error-exitcode", "1"
            workload = "-m", "bench.gpu.every_method", "4" if plan.is_rehearsal else "480"
            passed &= attempt(tool, [*sanitizer, *plan.python, *workload])
    if not passed:
        raise SystemExit(1)
