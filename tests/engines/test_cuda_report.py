import json
import os
import re
import shutil
import subprocess
import sys

import pytest

import pdhg
from bench.gpu import race, report
from bench.gpu.extra import choose
from bench.gpu.plan import Plan
from tests import models

pytestmark = pytest.mark.xdist_group("cuda")


def test_cuda_extra_suits_the_driver_and_the_card():
    listings = "580.65.06, 9.0\n580.65.06, 7.0", "580.65.06, 7.0", "550.54, 8.6"
    assert list(map(choose, listings)) == ["cuda13", "cuda12", "cuda12"]
    for listing, reason in (
        ("No devices were found", "no GPU"),
        ("470.1, 8.0", "525"),
        ("580, 6.1", "7.0"),
    ):
        with pytest.raises(SystemExit, match=reason):
            choose(listing)


@pytest.mark.skipif(bool(shutil.which("nvidia-smi")) or os.name == "nt", reason="has a driver")
def test_cuda_run_without_a_gpu_says_so_and_installs_nothing():
    done = subprocess.run([models.ROOT / "run", "gpu"], capture_output=True, text=True)
    assert done.returncode == 1 and done.stderr.count("\n") == 1 and "no NVIDIA GPU" in done.stderr
    assert not list(models.ROOT.glob(".venv-cuda*"))


# What the other programs print. The sanitizer and the profiler run the command that they are given.
WRAPPER = 'while [ "$1" != "$PYTHON" ]; do shift; done; exec "$@"'
PROGRAMS = {
    "compute-sanitizer": WRAPPER,
    "ncu": 'case "$*" in *"--clock-control none"*) ;; *) exit 9 ;; esac; ' + WRAPPER,
    "cupdlpx": """grep -q ROWS model.mps && printf '%s\\n' '  Status                 : OPTIMAL' \\
        '  Presolve time          : 0.25 sec' '  Precondition time      : 0.5 sec' \\
        '  Solve time             : 1 sec' '  Iterations             : 1200' \\
        '  Primal objective       : -36'""",
    "hprlp": """printf '%s\\n' 'Scaling time = 0.1 s' 'Status: TIME_LIMIT' 'Iterations: 50' \\
        'Time: 9.5' 'Primal Objective: -30'""",
}


@pytest.fixture
def programs(tmp_path, monkeypatch):
    for name, script in PROGRAMS.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("PYTHON", sys.executable)
    return tmp_path


def test_cuda_report_rehearses_every_stage(stand_in, programs):
    """This also passes on a host with no network, where pdhg is on the path but not installed."""
    (folder := programs / "models").mkdir()
    pdhg.write(models.workshop(), folder / "shop.mps")
    (path := programs / "r.md").write_text("## race\nold\n## other\nkept\n")
    assert report.main([str(folder), "--rehearse", "--minutes", "60", "--report", str(path)]) == 0
    parts = report.Report(path).parts
    assert parts.keys() == {"other", "start", *report.STAGES} and "old" not in parts["race"]
    assert not re.search(r"\*\*(failed|wrong)|nan", path.read_text(), re.IGNORECASE)
    for stage, texts in {
        "start": ["Stand-in", "A rehearsal", "Compiling, by `pdhg compile` took"],
        "check": ["1 passed", "memcheck took", "racecheck took", "Both layouts agree"],
        "race": ["| shop | 4 |", "| 1.75 (1,200);", "| 9.6 (50, time_limit);", "geometric mean"],
        "figures": ["A device copy", "| mixed |", "The host's share", "| Sliced |", "| shop | 4 |"],
        "variants": ["| by fours, 8 |", "fields first, 8", "| 16; 1024 |", "| shop |"],
        "profile": ["| Start-up of", "| Compiling or", "Nsight Compute took", "Blocks of 120"],
    }.items():
        assert [text for text in texts if text not in parts[stage]] == [], parts[stage]


def test_cuda_report_outlives_stages_that_fail_or_hang(tmp_path, monkeypatch):
    (script := tmp_path / "stage.py").write_text(
        "import sys, time; name = sys.argv[3]; print('began', name)\n"
        "time.sleep(600 * (name == 'race')); sys.exit(name == 'check')"
    )
    monkeypatch.setattr(Plan, "python", (sys.executable, str(script)))
    monkeypatch.setattr(report, "GRACE", 3)
    arguments = "--stage check race figures --minutes 0 --report".split()
    assert report.main([*arguments, str(tmp_path / "r.md")]) == 1
    parts = report.Report(tmp_path / "r.md").parts
    assert "exit status is 1" in parts["check"] and "Failed" not in parts["figures"]
    assert "began race" in parts["race"] and "it was ended" in parts["race"]


def test_cuda_race_gives_no_time_for_output_that_it_cannot_read(programs):
    (programs / "hprlp").write_text("#!/bin/sh\necho no such option >&2; exit 2")
    entry = race.by_peer("hprlp", str(programs), {"tol": 1e-8, "time_limit": 5})
    assert entry == ("no result, exit status 2: no such option", None, None)


def test_cuda_command_solves_a_public_model_through_the_stand_in(stand_in, tmp_path):
    pdhg.write(models.public("netlib", "adlittle"), path := tmp_path / "adlittle.mps")
    command = sys.executable, "-m", "tests.on_stand_in", "-m", "pdhg", path, "--device", "cuda"
    subprocess.run([*command, "--output", tmp_path / "x.json"], cwd=models.ROOT, check=True)
    found = json.loads((tmp_path / "x.json").read_text())
    assert found["status"] == "optimal"
    assert found["objective"] == pytest.approx(225494.9632, rel=1e-9)
