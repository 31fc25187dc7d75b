"""What a notebook shows of results."""

import shutil
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from helpers import ROOT, run

import leosim

MARKUP = "<script>a & b</script>"
OVERLOAD = {"traffic.rate_mbps": 2000}


def shown(thing):
    """Its paragraphs and its tables' rows, as a reader sees them."""
    root = ElementTree.fromstring(thing._repr_html_())
    assert root.find(".//script") is None
    rows = [[cell.text for cell in row] for row in root.iter("tr")]
    return [paragraph.text for paragraph in root.iter("p")], rows


def test_a_run_shows_its_summary_warnings_and_marks():
    results = run(OVERLOAD, **{MARKUP: {}})
    paragraphs, rows = shown(results)
    assert rows[0][1] == f"{MARKUP} (overloaded)"
    cells = dict(rows[1:])
    assert cells["Goodput (Mbit/s)"] == f"{results.summary.goodput_mbps[0]:.4g}"
    assert cells["p99 latency (ms)"].endswith("*")
    assert MARKUP in results.warnings[0]
    assert results.warnings[0] in paragraphs
    assert paragraphs[-1].startswith("* This percentile")


@pytest.mark.parametrize("version", [1, 2, 3])
def test_stored_folders_are_shown(version, tmp_path):
    folder = shutil.copytree(ROOT / f"tests/stored/format-{version}", tmp_path / "stored")
    results = leosim.load_results(folder / "run")
    assert len(shown(results)[1][0]) == 1 + len(results.summary)


def test_showing_imports_no_plotting():
    code = (
        "import sys, leosim; leosim.load_results('run')._repr_html_(); "
        "assert 'matplotlib' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], cwd=ROOT / "tests/stored/format-3", check=True)
