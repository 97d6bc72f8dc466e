import runpy
import sys
from pathlib import Path

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_the_demo(tmp_path, monkeypatch, capsys):
    picture = tmp_path / "returns.png"
    monkeypatch.setattr(sys, "argv", ["daily_returns.py", str(picture)])
    runpy.run_path(str(EXAMPLES / "daily_returns.py"))
    output = capsys.readouterr().out
    assert "The t copula" in output
    assert "corr[sp500, nasdaq]" in output
    assert "99% VaR" in output
    assert picture.read_bytes().startswith(b"\x89PNG")
