import os
import shutil
import subprocess

import pytest

import pdhg
from bench.micro.gpu_extra import choose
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


def test_cuda_report_outlives_a_section_that_fails(stand_in, monkeypatch, tmp_path, capsys):
    from bench.micro import gpu

    monkeypatch.setattr(gpu, "REPEATS", 1)
    monkeypatch.setattr(gpu.measuring, "fastest", lambda actions: [actions[0]() and 1.0])
    monkeypatch.setattr(gpu.fused, "WARM_UP", 2)
    monkeypatch.setattr(gpu, "run_tests", lambda: print("all passed"))
    monkeypatch.setattr(gpu, "time_libraries", lambda _: 1 / 0)
    pdhg.write(models.workshop(), tmp_path / "shop.mps")
    assert gpu.main([str(tmp_path), "--nonzeros", "1000", "--report", str(tmp_path / "r.md")]) == 1
    report = (tmp_path / "r.md").read_text()
    assert report.count("**Failed:**") == 1 and "| mixed |" in report and "| csr, at" in report, (
        report
    )
    assert "Stand-in" in report and "| shop | 4 | optimal |" in report
    assert "Nsight" in capsys.readouterr().out
