from tests.fuzzing import fuzz


def test_a_mutated_file_is_read_or_refused():
    outcomes = fuzz(3000)
    assert outcomes["read"] > 100 and outcomes["refused"] > 100
