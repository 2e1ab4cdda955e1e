import re
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib.image import imread

import levydask

SCRIPT = Path(__file__).parents[2] / "examples" / "paper_figures.py"


def test_the_script_draws_both_figures_and_the_simulation_lies_on_the_curve(tmp_path):
    out = subprocess.check_output([sys.executable, SCRIPT, tmp_path], text=True)
    for name in ("variance_against_tilt.png", "asian_tilt.png"):
        assert imread(tmp_path / name).std() > 0.01
    rows = re.findall(r"variance (\S+) simulated and (\S+) by quadrature, at best (\S+)", out)
    assert len(rows) == 2
    for simulated, integrated, least in (map(float, row) for row in rows):
        assert simulated == pytest.approx(integrated, rel=0.02)
        assert integrated == pytest.approx(least, rel=0.05)


def test_the_script_uses_only_public_names():
    source = SCRIPT.read_text(encoding="utf-8")
    assert "from levydask import" not in source
    assert {"run_groups"} < set(re.findall(r"\blevydask\.(\w+)", source)) <= set(levydask.__all__)
