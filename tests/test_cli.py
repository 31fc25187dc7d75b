import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT, TLE

import leosim
from leosim.cli import main

TINY = "--set", "time.slots=20", "--set", "users.count=4", "--set", "band.subcarriers=32"


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def cli(*words):
        monkeypatch.setattr(sys, "argv", ["leosim", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, "".join(capsys.readouterr())

    return cli


def test_run_saves_in_a_fresh_folder_and_shows_the_summary(cli, tmp_path):
    (tmp_path / "results/demo").mkdir(parents=True)
    status, output = cli("run", *TINY, "--seed", 7)
    results = leosim.load_results(tmp_path / "results/demo-2")
    assert status == 0
    assert results.settings["seed"] == 7
    assert f"{results.summary.throughput_mbps[0]:.4g}" in output
    assert "Undelivered share" in output
    assert cli("run", *TINY, "--out", "results/demo-2")[0] == 2


def test_init_writes_a_scenario_once(cli):
    assert cli("init")[0] == 0
    assert "already exists" in cli("init")[1]
    assert (
        cli("plan", "scenario.toml", "--set", "schemes.hopping.plan=demand", "--out", "plan.txt")[0]
        == 0
    )
    assert (
        leosim.load_scenario("scenario.toml", {"schemes.hopping.plan_file": "plan.txt"})
        .schemes["hopping"]
        .plan_file
    )


def test_a_sweep_reports_a_failed_run_and_keeps_the_rest(cli, tmp_path):
    vary = "--vary", "time.warmup_slots=0,50", "--vary", "traffic.packet_bytes=100,[64,1500]"
    status, output = cli("sweep", "paper", *TINY, *vary, "--jobs", 1, "--out", "out")
    assert status == 1
    assert "Failed at time.warmup_slots=50" in output
    assert leosim.load_sweep("out").table["traffic.packet_bytes"].unique().tolist() == [
        "100",
        "[64, 1500]",
    ]
    (tmp_path / "out/report.html").unlink()
    assert cli("report", "out")[0] == 0
    assert "Failed runs" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "shown"),
    [
        (["scenarios"], "starlink_like"),
        (["--version"], leosim.__version__),
        (["budget"], "169.35"),  # The paper's free-space loss at 500 km.
        (["budget", "s_band_handheld"], "Class data"),
        (["design", "paper", *TINY], "beamformer_file"),
        (["passes", TLE, "--lat", 49.5, "--lon", 15], "2026-04-10T20:01:"),
        (["passes", TLE, "--lat", -90, "--lon", -15], "No pass"),
    ],
)
def test_commands(cli, words, shown):
    status, output = cli(*words)
    assert status == 0
    assert shown in output


@pytest.mark.parametrize(
    ("words", "shown"),
    [
        (["run", "--set", "users.cuont=3"], "users.count"),
        (["run", "--set", "users.count"], "KEY=VALUE"),
        (["run", "absent.toml"], "does not exist"),
        (["run", "--out", TLE / "below"], "cannot write"),
        (["report", "absent"], "no such folder"),
        (["design", "--scheme", "hopping"], "no rainbow or adaptive scheme"),
        (["passes", TLE, "--lat", 91, "--lon", 0], "latitude"),
        (["sweep", "demo", "--vary", "seed", "--out", "x"], "KEY=V1,V2"),
    ],
)
def test_mistakes_exit_with_status_2(cli, words, shown):
    status, output = cli(*words)
    assert status == 2
    assert shown in output


def python(code, **options):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True, **options
    ).stdout


def test_help_imports_nothing_heavy():
    loaded = python("import sys, leosim.cli.commands; print(*sys.modules)").split()
    assert not {"numpy", "pandas", "numba", "pydantic"} & set(loaded)


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    package = shutil.copytree(
        ROOT / "leosim", tmp_path / "leosim", ignore=shutil.ignore_patterns("__pycache__")
    )
    blocked = package / "core/__pycache__"
    blocked.touch()  # A file in the folder's place stops even the superuser.
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked / "x"))
    code = (
        "import leosim; print(leosim.__file__, leosim.beam_gain([[0, 0]], [[0, 0]], 1, 1, 0, "
        "0).item())"
    )
    file, gain = python(code, cwd=tmp_path, env=os.environ | places).rsplit(maxsplit=1)
    assert file.startswith(str(tmp_path))
    assert float(gain) == pytest.approx(4)


def test_every_public_name_resolves():
    assert [name for name in leosim.__all__ if not getattr(leosim, name).__doc__] == []
