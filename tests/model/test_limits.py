import tracemalloc

import pytest

import pdhg
from bench.shared import highs
from pdhg.cli.main import main
from pdhg.engines.cpu.engine import team_for
from pdhg.model import limits, memory
from tests import models

GIB = 2**30
V2 = {"proc/self/cgroup": "0::/slurm/job/step\n"}
V1 = {"proc/self/cgroup": "4:memory:/slurm/job\n3:cpu,cpuacct:/slurm/job\n1:name=systemd:/other\n"}


@pytest.fixture
def machine(tmp_path, monkeypatch):
    def forget():
        limits._groups.cache_clear()
        limits.cpu_quota.cache_clear()

    def write(files):
        for name, text in files.items():
            path = tmp_path / (name if name.startswith("proc") else f"sys/fs/cgroup/{name}")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{text}\n".replace("\n\n", "\n"))
        forget()

    monkeypatch.setattr(limits, "ROOT", tmp_path)
    monkeypatch.setattr(limits, "allowed_cores", lambda: set(range(64)))
    yield write
    forget()


def test_cgroup_2_limits_of_every_level_less_what_others_use(machine):
    machine(
        V2
        | {"slurm/job/step/memory.max": "max", "slurm/memory.max": 9 * GIB}
        | {"slurm/job/memory.max": 4 * GIB, "slurm/job/memory.current": 3 * GIB}
        | {"slurm/job/memory.stat": f"anon 5\ninactive_file {GIB // 2}"}
    )
    assert limits.memory_limit() == (1.5 * GIB, 4 * GIB)


def test_cgroup_1_limit_refuses_a_solve_and_shows_in_info(machine, capsys, monkeypatch):
    machine(
        V1
        | {"memory/memory.limit_in_bytes": 2**63 - 4096}
        | {"memory/slurm/job/memory.limit_in_bytes": 8 * GIB}
        | {"memory/slurm/job/memory.usage_in_bytes": 8 * GIB - 1000}
    )
    monkeypatch.setattr(memory, "WORTH_ASKING", 0)
    with pytest.raises(pdhg.InputError, match="of memory"):
        pdhg.solve(models.generated()[0])
    assert main(["info"]) == 0 and "Memory limit    8.0 GiB" in capsys.readouterr().out


def test_cgroup_mounted_below_its_root_as_in_a_container(machine):
    mount = "30 25 0:26 /slurm /sys/fs/cgroup/mem rw - cgroup cgroup rw,memory"
    machine(V1 | {"proc/self/mountinfo": mount, "mem/job/memory.limit_in_bytes": GIB})
    assert limits.memory_limit() == (GIB, GIB)


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        (V2 | {"slurm/cpu.max": "250000 100000", "slurm/job/step/cpu.max": "max 100000"}, 2),
        (V2 | {"slurm/job/step/cpu.max": "50000 100000"}, 1),
        (V1 | {"cpu/slurm/cpu.cfs_quota_us": 300000, "cpu/slurm/cpu.cfs_period_us": 100000}, 3),
        (V1 | {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, 64),
        ({}, 64),
    ],
)
def test_a_cpu_quota_bounds_the_threads(machine, files, cores):
    machine(files)
    assert team_for(None).size == team_for(64).size == cores


@pytest.mark.parametrize("shape", [(3000, 40_000, 30), (40_000, 30_000, 2), (500, 2000, 400)])
def test_the_memory_estimate_is_above_the_peak(shape):
    p, options = models.generated(*shape)[0], {"preconditioner": "diagonal", "max_iterations": 800}
    pdhg.solve(p, **options)
    tracemalloc.start()
    pdhg.solve(p, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= memory.estimate(*p.A.shape, p.A.nnz)


def test_the_soft_limit_counts_and_reclaimable_slab_does_not(machine):
    machine(
        V2
        | {"slurm/job/memory.max": 8 * GIB, "slurm/job/memory.high": 4 * GIB}
        | {"slurm/job/memory.current": 3 * GIB, "slurm/job/memory.stat": f"slab_reclaimable {GIB}"}
    )
    assert limits.memory_limit() == (2 * GIB, 4 * GIB)


def test_a_container_that_allows_no_more_threads(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    p, options = models.generated(4000, 9000, 12)[0], {"threads": 2, "max_iterations": 200}
    expected, own = pdhg.solve(p, **options), highs.given(models.workshop())
    own.resetGlobalScheduler(True)
    own.setOptionValue("threads", 2)
    own.run()  # the program's own HiGHS, which leaves its scheduler on this thread
    monkeypatch.setattr("pdhg.engines.cpu.engine.usable_cores", lambda: 2)
    monkeypatch.setattr("threading.Thread.start", refuse)
    assert (pdhg.solve(p, **options).x == expected.x).all()
    assert pdhg.solve(models.workshop(), vertex=True).sensitivity().cost("doors") == (0, 7.5)
    own.clearSolver()
    assert highs.outcome(own).status == "optimal"
    own.resetGlobalScheduler(True)
