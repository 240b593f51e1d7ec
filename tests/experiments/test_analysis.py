"""The whole analysis from the command line, against the same fit made in Python."""

import io
import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ffasm_core import BayesFFASM, Curves, load_model

N, YEARS = 48, np.arange(2001, 2007)
NAMES = [f"P{k}" for k in range(N)]

pytestmark = pytest.mark.usefixtures("quick_fits")


@pytest.fixture(autouse=True)
def people(rng, tmp_path, monkeypatch):
    """Writes curves.csv, and people.csv with a column for each role. Only wool matters."""
    monkeypatch.chdir(tmp_path)
    curves = np.exp(0.3 * rng.normal(size=(2, N, len(YEARS))).cumsum(axis=2)).round(4)
    long = {"subject": np.repeat(NAMES, len(YEARS)), "year": np.tile(YEARS, N)}
    pd.DataFrame(long | {"flax": curves[0].ravel(), "wool": curves[1].ravel()}).to_csv(
        "curves.csv", index=False
    )
    z = 3 * np.log(curves[1]).mean(axis=1)
    table = pd.DataFrame(
        {
            "income": np.exp(z + 0.3 * rng.normal(size=N)),
            "visits": rng.poisson(2 * np.exp(z / 2)),
            "days": rng.exponential(100 * np.exp(-z)),
            "status": rng.choice(["dead", "dead", "alive"], N),
            "kind": rng.choice(["a", "b", "c"], N),
            "age": rng.integers(20, 80, N),
            "years": rng.uniform(1, 3, N),
            "copies": rng.integers(1, 3, N),
            "home": np.arange(N) // 3,
        },
        index=pd.Index(NAMES, name="subject"),
    ).round(4)
    table[::-1].to_csv("people.csv")
    return table


def curves_of(log=(), **scalars):
    table = pd.read_csv("curves.csv").melt(["subject", "year"], var_name="covariate")
    table["value"] = table["value"].mask(table["covariate"].isin(log), np.log(table["value"]))
    return Curves.from_long(table, time="year", scalars=scalars or None)


@pytest.fixture
def run(ffasm):
    """Runs a command line that has to succeed. Gives all that it printed, or predict's table."""

    def call(line):
        command, *arguments = shlex.split(line)
        output = ["--output", "fit"] if command == "fit" else []
        status, printed, errors = ffasm(command, *arguments, *output)
        assert status == 0, errors
        if command == "predict":
            return pd.read_csv(io.StringIO(printed), index_col=0)
        return " ".join((printed + errors).split())

    return call


FIT = "fit curves.csv --response people.csv --response-column"


def test_scalars_logs_weights_and_intervals(run, people):
    people[["age", "kind"]].assign(record_id=np.arange(N) + 500).to_csv("more.csv")
    flags = "--scalars more.csv --keep AGE --weights copies --log wool --log income --log age"
    assert "'record_id' was not used" in run(f"{FIT} income {flags}")
    curves = curves_of(["wool"], age=np.log(people["age"]), kind=people["kind"])
    model = BayesFFASM(keep=["age"], random_state=0)
    model.fit(curves, np.log(people["income"]), people["copies"])

    predicted = run("predict fit curves.csv --scalars more.csv --interval")
    assert_allclose(predicted["prediction"], np.exp(model.predict(curves)), rtol=1e-6)
    assert_allclose(predicted["log_prediction"], model.predict(curves), atol=1e-6)
    assert_allclose(predicted[["lower", "upper"]], np.exp(model.predict_interval(curves)), 1e-6)
    held = pd.read_csv("fit/held_out.csv")
    errors = np.average((held["observed"] - held["bayes_ffasm"]) ** 2, weights=people["copies"])
    assert_allclose(pd.read_csv("fit/cross_validation.csv")["rmse"][0], np.sqrt(errors))


def test_counts_with_an_offset_and_groups(run, people, ffasm):
    run(f"{FIT} visits --family poisson --offset years --log years --groups home")
    offset, curves = np.log(people["years"]), curves_of()
    model = BayesFFASM(family="poisson", random_state=0)
    model.fit(curves, people["visits"], offset=offset, groups=people["home"])
    predicted = run("predict fit curves.csv --scalars people.csv")
    assert_allclose(predicted["prediction"], model.predict(curves, offset), rtol=1e-6)
    per_year = run("predict fit curves.csv --offset 1")["prediction"]
    assert_allclose(per_year * people["years"], predicted["prediction"])
    assert "--scalars FILE" in ffasm("predict", "fit", "curves.csv")[2]
    folds = pd.read_csv("fit/held_out.csv", index_col=0)["fold"]
    assert folds.nunique() == 2
    assert (folds.groupby(people["home"]).nunique() == 1).all()


def test_the_offset_reaches_every_method_in_the_comparison(run, people):
    people.assign(known=1000 * people["years"], y=1000 * people["years"] + people["visits"]).to_csv(
        "people.csv"
    )
    run(f"{FIT} y --offset known")
    table = pd.read_csv("fit/cross_validation.csv")
    assert (table["rmse"] < 2 * people["visits"].std()).all()
    assert (table["r2"] < 0.9).all()  # The offset gets no credit.


def test_large_weights_are_pointed_out_and_can_be_made_relative(run, people):
    people.assign(copies=1000 * people["copies"]).to_csv("people.csv")
    line = "read curves.csv --scalars people.csv --weights copies"
    assert "add --relative-weights" in run(line)
    relative = run(f"{line} --relative-weights")
    assert "Warning" not in relative
    assert f"weights: {1 / people['copies'].mean():.3g} for" in relative


def test_a_rare_level_does_not_stop_the_comparison(run, people):
    people.assign(kind=["rare", *people["kind"][1:]]).to_csv("people.csv")
    run(f"{FIT} income --keep kind")
    assert pd.read_csv("fit/held_out.csv").notna().all(axis=None)


def test_survival(run, people):
    assert "'dead' is the event" in run(f"{FIT} days --event-column status")
    outcome = pd.DataFrame({"time": people["days"], "event": people["status"] == "dead"})
    model = BayesFFASM(family="cox", random_state=0).fit(curves := curves_of(), outcome)
    predicted = run("predict fit curves.csv --survival-at 20 --survival-at 90")
    assert_allclose(predicted["prediction"], model.predict(curves), atol=1e-6)
    survival = model.predict_survival(curves, [20, 90])
    assert_allclose(predicted[["survival_20", "survival_90"]], survival, atol=1e-6)
    has_median = predicted["median_time"].notna().to_numpy()
    medians = predicted["median_time"][has_median]
    assert (np.diag(model.predict_survival(curves[has_median], medians)) <= 0.5).all()
    assert (np.diag(model.predict_survival(curves[has_median], medians - 1e-5)) > 0.5).all()

    held = pd.read_csv("fit/held_out.csv")
    pairs = held.merge(held, on="fold").query("event_x == 1 and time_x < time_y")
    in_order = (pairs["ridge_x"] > pairs["ridge_y"]).groupby(pairs["fold"]).mean()
    table = pd.read_csv("fit/cross_validation.csv", index_col=0)
    assert_allclose(table["c_index"]["ridge"], in_order.mean())


def test_one_class_can_be_set_against_the_rest(run, people, ffasm):
    status, _, errors = ffasm(*f"{FIT} kind --family binomial".split())
    commonest = people["kind"].mode()[0]
    assert status == 2
    assert f"--positive {commonest}" in errors
    run(f"{FIT} kind --positive {commonest}")
    assert list(load_model("fit/model.npz").classes_) == ["(other)", commonest]
    assert_allclose(pd.read_csv("fit/held_out.csv")["observed"], people["kind"] == commonest)


def test_a_false_discovery_rate_decides_the_selection(run):
    printed = run(f"{FIT} income --fdr 0.9")
    assert "at most 90%" in printed
    assert "the effect shown for 'flax' may be several times too large" in printed
    table = pd.read_csv("fit/selected.csv", index_col=0)
    assert table["selected"].all()
    assert table["selected_without_fdr"].to_dict() == {"wool": True, "flax": False}


def test_the_response_and_scalars_may_stand_beside_the_curves(run, people):
    wide = pd.read_csv("curves.csv").pivot(index="subject", columns="year", values="wool")
    own = people[["income", "age"]].assign(age=people["age"].mask(people.index == "P3"))
    wide.join(own).to_csv("all.csv")
    assert "'age' is missing for 1 subject ('P3')" in run(
        "fit all.csv --response-column income --keep age"
    )
    assert load_model("fit/model.npz").scalars_.names == ("age",)
    wide.join(own["age"]).loc[["P3"]].to_csv("new.csv")
    alone, among_all = run("predict fit new.csv"), run("predict fit all.csv")
    assert_allclose(alone, among_all.loc[["P3"]])


def test_a_response_at_one_time_may_follow_the_curves(run):
    run("fit curves.csv --response-series wool --response-at 2006 --end 2004")
    last = pd.read_csv("curves.csv").query("year == 2006")["wool"]
    assert_allclose(pd.read_csv("fit/held_out.csv")["observed"], last)
    assert load_model("fit/model.npz").grids_[0][-1] == 2004


@pytest.mark.parametrize(
    ("name", "is_sum", "is_pointed_out"),
    [
        ("World", False, True),
        ("East Asia & Pacific", False, True),
        ("High income", False, True),
        ("Erewhon", True, True),
        ("South Africa", False, False),
        ("United States", False, False),
        ("Central African Republic", False, False),
    ],
)
def test_aggregates_are_pointed_out_and_can_be_left_out(run, name, is_sum, is_pointed_out):
    table = pd.read_csv("curves.csv")
    extra = table.groupby("year", as_index=False)[["flax", "wool"]].agg("sum" if is_sum else "mean")
    pd.concat([table, extra.assign(subject=name)]).to_csv("curves.csv", index=False)
    flag = f"--exclude-subject {shlex.quote(name)}"
    assert (f"add {flag}" in run("read curves.csv")) == is_pointed_out
    left = run(f"read curves.csv --response people.csv --response-column income {flag}")
    assert f"Read {N} subjects" in left


def test_predict_takes_the_flags_of_the_fit_and_does_without_them(run):
    plain = pd.read_csv("curves.csv")
    odd = plain.rename(columns={"year": "when"}).astype(str)
    odd.loc[5, "flax"], plain.loc[5, "flax"] = "secret", np.nan
    odd.to_csv("curves.csv", index=False)
    plain.to_csv("plain.csv", index=False)
    run(f"{FIT} income --time when --missing secret")
    assert_allclose(run("predict fit curves.csv"), run("predict fit plain.csv"))


def test_an_excluded_covariate_may_be_faulty_or_absent(run, people):
    table = pd.read_csv("curves.csv")
    pd.concat([table, table[:1].assign(flax=99)]).to_csv("curves.csv", index=False)
    table.drop(columns="flax").to_csv("wool.csv", index=False)
    people[["age", "kind"]].to_csv("more.csv")
    run(f"{FIT} income --scalars more.csv --exclude flax --exclude kind")
    model = load_model("fit/model.npz")
    assert (model.covariate_names_, model.scalars_.names) == (["wool"], ("age",))
    predicted = [run(f"predict fit {file}.csv --scalars more.csv") for file in ("curves", "wool")]
    assert_allclose(*predicted)


def test_what_predict_refuses(run, ffasm):
    run(f"{FIT} income --keep age --end 2006")
    table = pd.read_csv("curves.csv").assign(age=40)
    table.drop(columns="flax").to_csv("wool.csv", index=False)
    table.assign(year=table["year"] + 30).to_csv("later.csv", index=False)
    refusals = {
        "wool.csv": "Though not selected, 'flax' is needed",
        "later.csv": "share no time with the fit",
        "curves.csv": "needs 'age'",
        "curves.csv --survival-at 3": "--family cox",
        "curves.csv --offset 1": "without an offset",
    }
    for arguments, message in refusals.items():
        status, printed, errors = ffasm("predict", "fit", *arguments.split())
        assert (status, printed) == (2, "")
        assert message in errors
    for text, message in [(json.dumps({"format_version": 99}), "newer ffasm"), ("{", "damaged")]:
        Path("fit/reading.json").write_text(text)
        assert message in ffasm("predict", "fit", "curves.csv")[2]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("income --weights copys", "Did you mean 'copies'?"),
        ("income --weights kind", "--weights needs numbers"),
        ("income --weights wool", "changes within a subject"),
        ("income --keep income", "another role"),
        ("visits --log visits", "only a number above 0"),
        ("income --log woll", "Did you mean 'wool'?"),
        ("income --exclude-subject P480", "no subject 'P480'"),
        ("income --response-at 2003", "needs --response-series"),
        ("income --fdr 5", "between 0 and 1"),
        ("days --family cox", "needs --event-column"),
        ("days --event-column kind", "--positive c"),
        ("days --event-column status --family poisson", "goes with --family cox"),
        ("kind --family poisson", "needs numbers"),
        ("kind --positive d", "is never 'd'"),
    ],
)
def test_mistakes(ffasm, flags, message):
    status, _, errors = ffasm(*f"{FIT} {flags}".split())
    assert status == 2
    assert message in errors


def test_read_does_not_write_over_its_input(ffasm):
    before = Path("curves.csv").read_bytes()
    assert ffasm("read", "curves.csv", "--output", "curves.csv")[0] == 2
    assert Path("curves.csv").read_bytes() == before


def test_visits_at_their_own_times_are_not_called_complete(run, rng):
    table = pd.read_csv("curves.csv")
    table.assign(year=table["year"] + rng.random(len(table)).round(3)).to_csv("v.csv", index=False)
    printed = run("read v.csv")
    assert "at the subjects' own times" in printed
    assert "no gaps" not in printed


def test_the_answer_names_what_would_stand_for_a_factor(run, rng):
    factor = rng.normal(size=N)
    values = factor[:, None, None] + 0.8 * rng.normal(size=(N, 15, 6)) + rng.normal(size=(N, 15, 1))
    rows = pd.MultiIndex.from_product([NAMES, list("abcdefghijklmno")], names=["subject", "series"])
    pd.DataFrame(values.reshape(-1, 6), rows, YEARS).to_csv("many.csv")
    pd.DataFrame({"subject": NAMES, "y": factor + 0.3 * rng.normal(size=N)}).to_csv(
        "y.csv", index=False
    )
    printed = run("fit many.csv --response y.csv")
    assert f"{load_model('fit/model.npz').stand_ins_[0]!r}" in printed.split("would stand")[0]
    assert "would stand for it" in printed
