import hashlib
import threading
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pandas as pd
import pytest

from ffasm_core import BayesFFASM
from ffasm_experiments import UserError, run_study
from ffasm_experiments.applications import download, gapminder, tracker
from ffasm_experiments.applications.download import PublicData
from ffasm_experiments.engine.replay import rebuild_cell
from ffasm_experiments.simulation.protocol import Protocol
from ffasm_experiments.simulation.replication import generate
from support import DATA, ROOT


@pytest.fixture
def served(tmp_path, monkeypatch):
    """One file on a server on loopback, and that server."""
    (tmp_path / "site/data").mkdir(parents=True)
    (tmp_path / "site/data/a b.csv").write_bytes(b"1,2")
    monkeypatch.setenv("FFASM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(download, "_PAUSES", ())
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "site")
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        checksums = {"data/a b.csv": hashlib.sha256(b"1,2").hexdigest()}
        yield PublicData("toy", f"http://127.0.0.1:{server.server_port}/", checksums), server
        server.shutdown()


def test_data_is_downloaded_once(served, tmp_path):
    data, _ = served
    assert (data.folder(None) / "data/a b.csv").read_bytes() == b"1,2"
    (tmp_path / "site/data/a b.csv").unlink()
    assert data.folder(None) == tmp_path / "cache/toy"


def test_a_wrong_checksum_keeps_nothing(served, tmp_path):
    with pytest.raises(UserError, match="SHA-256"):
        replace(served[0], checksums={"data/a b.csv": "0" * 64}).folder(None)
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_without_a_connection_it_says_which_files_to_put_where(served):
    data, server = served
    server.shutdown()
    server.server_close()
    with pytest.raises(UserError, match=r"(?s)cannot download.*cache/toy.*data_dir=.*data/a b.csv"):
        data.folder(None)


@pytest.mark.skipif(
    not DATA.is_dir(), reason="needs the public data; name its folder in FFASM_DATA"
)
@pytest.mark.parametrize(
    ("load", "shape", "lengths"),
    [(gapminder.life_expectancy, (40, 33), {21}), (tracker.durable_goods, (46, 56), {24, 105})],
)
def test_the_stand_ins(load, shape, lengths):
    curves, y = load(DATA)
    assert curves.shape == shape
    assert lengths <= {len(panel.times) for panel in curves.panels}
    assert np.isfinite(curves.align(y)).all()
    assert not [name for name in curves.names if "life_exp" in name or "_durables" in name]


@pytest.mark.release
@pytest.mark.usefixtures("fits_in_driver", "no_figures")
def test_your_own_files_are_an_application(tmp_path):
    rows = run_study(
        application="regions", config_dir=ROOT / "examples", splits=4, n_jobs=1, output=tmp_path
    )
    summary = pd.read_csv(tmp_path / "summary.csv")
    assert list(summary)[:5] == ["method", "metric", "mean", "sd", "mc_se"]
    assert set(summary["metric"]) == {
        "r2",
        "model_size",
        "lambda_is_last",
        "interval_coverage",
        "n_curved",
        "n_joint",
    }
    assert (
        pd.read_csv(tmp_path / "selections.csv")
        .query("method == 'bayes_ffasm'")["covariate"]
        .iloc[0]
        == "investment"
    )

    row = rows.query("method == 'bayes_ffasm'").iloc[2]
    cell = rebuild_cell(tmp_path, row["series"], ROOT / "examples", None)
    sample, problem = generate(cell.scenario.scenario(), Protocol(**cell.protocol), cell.stream(2))
    test, y = sample.test()
    assert (len(sample.y), len({*sample.curves.subjects, *test.subjects})) == (30, 40)
    model = BayesFFASM(random_state=problem.seed).fit(sample.curves, sample.y)
    assert row["r2"] == pytest.approx(model.score(test, y))


@pytest.mark.release
@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.usefixtures("fits_in_driver")
def test_house_sales_from_made_up_exports(tmp_path, rng):
    (tmp_path / "data").mkdir()
    months = [(year, month) for year in (2023, 2022) for month in range(12, 0, -1)]
    totals = {}
    for k in range(31):
        series = {
            f"{name}产量_当期值(万吨)": rng.uniform(10, 90) + rng.normal(size=24)
            for name in ("水泥", "钢材", "原铝", "化肥")
        }
        level = series["水泥产量_当期值(万吨)"].mean()
        series["商品房销售面积_累计值(万平方米)"] = [round(level) * month for _, month in months]
        series["商品房销售额_累计值(亿元)"] = rng.normal(size=24)
        lines = [
            "数据库：分省月度数据",
            f"地区：第{k}省",
            "时间：2022-2023",
            "指标," + ",".join(f"{y}年{m}月" for y, m in months),
        ]
        for name, values in series.items():
            lines.append(
                ",".join(
                    [
                        name,
                        *(
                            "" if m == 1 else f"{v:.1f}"
                            for v, (_, m) in zip(values, months, strict=True)
                        ),
                    ]
                )
            )
        lines += ["注：1.规模以上工业,2011年起标准提高。", "数据来源：国家统计局"]
        (tmp_path / f"data/分省月度数据 ({k}).csv").write_bytes("\r\n".join(lines).encode("gbk"))
        totals[f"第{k}省"] = 12 * round(level)

    rows = run_study(
        application="house_sales",
        data_dir=tmp_path / "data",
        splits=3,
        n_jobs=1,
        output=tmp_path / "out",
    )

    splits = rebuild_cell(
        tmp_path / "out", rows["series"][0], None, tmp_path / "data"
    ).scenario.scenario()
    assert dict(zip(splits.curves.subjects, splits.y, strict=True)) == totals
    assert splits.curves.shape == (31, 4)
    assert all("水泥" in selected for selected in rows.query("method == 'bayes_ffasm'")["selected"])
