import errno
import os
import tomllib

import pytest

from levydask import InputError, Market, RunError, calibrate
from tests.calibration.synthetic import flat, quotes_of
from tests.models.support import ONE_ASSET
from tests.pricing import market_of

HEAD = """# Nestlé's desk
date = 2026-12-21
rate = 3e-2   # as typed
underlyings = { A = { spot = 100, dividend = 0.01 }, B = { spot = 5_0 }, Z = { spot = 1 } }
"""
OTHER = """
# Not ours.
[models.other]
type = 'black_scholes'
underlyings = "Z"
sigma = 0.10
"""
MODEL = """
[models.m]
type = "Black Scholes"
underlyings = ["A", "B"]
sigma = {sigma}  # guess
correlation = 0.50
"""
MARKET = HEAD + MODEL.format(sigma=0.9) + OTHER
FITTED = HEAD + MODEL.format(sigma=[0.2, 0.9]) + OTHER
TERM_STRUCTURE = flat(0.3, expiries=["73D"]) + flat(0.2, expiries=["1Y"])
CURVE = {"73D": 2.25, "1Y": 0.6875}


@pytest.fixture
def market(tmp_path):
    path = tmp_path / "market.toml"
    path.write_text(MARKET, encoding="utf-8")
    return path


def rewritten(market, text, quotes=None, **options):
    market.write_bytes(text.encode() if isinstance(text, str) else text)
    calibrate(quotes or flat(0.2), market, "m", market, **options)
    return market.read_bytes().decode()


def test_only_the_fitted_values_change(market):
    assert rewritten(market, MARKET) == FITTED
    assert list(market.parent.iterdir()) == [market]


def test_comments_inside_a_list_are_kept(market):
    text = HEAD + MODEL.format(sigma="[\n  0.70,  # A\n  0.90,  # B\n]")
    assert rewritten(market, text) == text.replace("0.70", "0.2")


def test_windows_line_ends_are_kept_and_utf16_becomes_utf8(market):
    assert rewritten(market, MARKET.replace("\n", "\r\n").encode("utf-16")) == FITTED.replace("\n", "\r\n")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "gbk"])
def test_a_file_keeps_its_bytes_even_if_its_code_page_is_misread(market, encoding):
    market.write_bytes(MARKET.encode(encoding))
    calibrate(flat(0.2), market, "m", market)
    assert market.read_bytes() == FITTED.encode(encoding)


def test_a_pasted_hard_space_does_not_stop_the_rewrite(market):
    assert rewritten(market, MARKET.replace("rate = ", "rate\u00a0= ")) == FITTED


def test_a_new_curve_goes_with_its_model_and_not_under_the_next_comment(market):
    line = 'activity = { "73D" = 2.25, "1Y" = 0.6875 }\n'
    assert rewritten(market, MARKET, TERM_STRUCTURE, activity=True) == FITTED.replace(OTHER, line + OTHER)


@pytest.mark.parametrize(
    "model",
    [
        '[models.m]\ntype = "black_scholes"\nunderlyings = "A"\nsigma = 1',
        '[models.m]\ntype = "black_scholes"\nunderlyings = "A"\nsigma = [1]\nactivity = { 3M = 2 }\n',
        '[models.m]\ntype = "black_scholes"\nunderlyings = "A"\n[models.m.activity]\n3M = 2\n1Y = 3\n',
        '[models.m]\ntype = "black_scholes"\nunderlyings = "A"\nactivity.3M = 2\nactivity.2Y = 3\n',
        '[models]\nm = { type = "black_scholes", underlyings = "A", sigma = 1 }\n',
        '[models]\nm.type = "black_scholes"\nm.underlyings = "A"\nm.sigma = 1\n',
        'models.m.type = "black_scholes"\nmodels.m.underlyings = "A"\nmodels.m.sigma = 1\n',
        OTHER + '[currencies.EUR]\nrate = 0\nfx = 1\n[models.m]\ntype = "black_scholes"\nunderlyings = "A"\n',
    ],
)
def test_every_way_to_write_a_table_is_rewritten(market, model):
    table = tomllib.loads(rewritten(market, HEAD + model, TERM_STRUCTURE, activity=True))["models"]["m"]
    assert table["sigma"] in (0.2, [0.2])
    assert table["activity"] == CURVE


@pytest.mark.parametrize("name", ["black_scholes", "variance_gamma", "nig", "merton", "kou", "cgmy 0.5"])
def test_a_model_needs_no_parameters_to_start_from(market, name):
    truth = ONE_ASSET[name]
    text = HEAD + f'[models.m]\ntype = "{truth["type"]}"\nunderlyings = "A"\n'
    table = tomllib.loads(rewritten(market, text, quotes_of(truth)))["models"]["m"]
    assert table.keys() == {"underlyings", *truth}
    for key in truth.keys() - {"type"}:
        assert table[key] == pytest.approx(truth[key], rel=1e-3)


def test_a_market_of_objects_is_written_as_a_file(tmp_path):
    source = market_of({"type": "black_scholes", "sigma": 1, "activity": {0.5: 4}}, rate={"1Y": 0.02})
    calibrate(flat(0.2), Market(**source), "m", tmp_path / "new" / "market.toml")
    written = tomllib.loads((tmp_path / "new" / "market.toml").read_text())
    assert written["rate"] == {"1Y": 0.02}
    assert written["models"]["m"] == source["models"]["m"] | {"sigma": 0.1, "activity": {"0.5": 4}}


def test_a_link_and_the_files_permissions_are_kept(market):
    link = market.with_name("today.toml")
    link.symlink_to(market)
    market.chmod(0o640)
    calibrate(flat(0.2), link, "m", link)
    assert link.is_symlink()
    assert market.read_text(encoding="utf-8") == FITTED
    assert market.stat().st_mode & 0o777 == 0o640


def test_a_full_disk_loses_nothing(market, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(RunError, match="No space left"):
        calibrate(flat(0.2), market, "m", market)
    assert market.read_text(encoding="utf-8") == MARKET
    assert list(market.parent.iterdir()) == [market]


@pytest.mark.parametrize(
    ("text", "model", "out", "plot", "message"),
    [
        (MARKET, "othr", "market.toml", None, "did you mean 'other'"),
        (MARKET.replace("0.9", "20"), "m", "market.toml", None, "for 20% write 0.2"),
        (MARKET.replace("spot = 100", "spot = -1"), "m", "market.toml", None, "spot = -1"),
        (MARKET.replace("sigma = 0.9", ""), "m", "market.toml", None, "no parameters, so B needs quotes"),
        (MARKET, "other", "market.toml", None, "no quote of Z can be used; 2 are for other models"),
        (MARKET, "m", "quotes.csv", None, "is the quotes file"),
        (MARKET, "m", ".", "smiles.svg", "it is not a file"),
        (MARKET, "m", "market.toml", "smiles.gif", "must end in .png, .svg or .pdf"),
        (MARKET, "m", "market.toml", "quotes.csv/smiles.svg", "cannot write"),
    ],
    ids=lambda value: "" if "\n" in str(value) else None,
)
def test_an_error_changes_no_file(market, text, model, out, plot, message):
    folder, quotes = market.parent, market.with_name("quotes.csv")
    market.write_text(text, encoding="utf-8")
    quotes.write_text("underlying,expiry,strike,implied_vol\nA,1Y,100,20%\nA,1Y,90,20%\n")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(InputError, match=message):
        calibrate(quotes, market, model, folder / out, plot=plot and folder / plot)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
