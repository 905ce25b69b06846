import subprocess
import sys

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from oracles import errors, small_study

import diseasemapkit as dmk


@pytest.fixture(scope="module")
def fit():
    return dmk.fit(dmk.datasets.load("nc_sids"), formula="nonwhite")


def test_results_are_labelled_in_row_order(fit):
    risk = fit.risk()
    assert list(risk.columns) == ["mean", "sd", "lower", "median", "upper"]
    assert risk.index.equals(fit.study.table.index)
    pd.testing.assert_frame_equal(fit.risk(areas=risk.index[[7, 2]]), risk.iloc[[7, 2]])
    assert list(fit.coefficients().index) == ["Intercept", "nonwhite"]
    assert list(fit.criteria().index) == ["dic", "p_dic", "waic", "p_waic", "elpd_loo"]
    assert fit.classify(kind="residual").name == "residual_class"


@pytest.mark.parametrize("kind", ["total", "residual", "spatial", "unstructured"])
def test_intervals_exceedance_density_and_draws_tell_one_story(fit, kind):
    area = "37007"
    row, density = fit.risk(kind, level=0.8).loc[area], fit.density(area, kind)
    assert fit.exceedance(row["upper"], kind)[area] == pytest.approx(0.1, abs=1e-3)
    assert density.sum() * np.diff(density.index)[0] == pytest.approx(1, abs=0.002)
    assert np.average(density.index, weights=density) == pytest.approx(row["mean"], rel=0.003)
    draws = fit.to_datatree()["posterior"].to_dataset()
    logs = {"total": np.log(draws.risk), "residual": draws.u + draws.v, "spatial": draws.u}
    mean = np.exp(logs.get(kind, draws.v)).mean(["chain", "draw"]).to_dataframe("mean")
    assert errors(mean.assign(sd=0), fit.risk(kind)[["mean", "sd"]])["mean"] < 4 / np.sqrt(4000)


def test_the_decision_rule(fit):
    above, classes = fit.exceedance(1.1), fit.classify(1.1, 0.9)
    assert set(classes) == {"raised", "lowered", "uncertain"}
    assert (classes == "raised").equals(above > 0.9)
    assert (classes == "lowered").equals(above < 0.1)


def test_prior_and_posterior_curves(fit):
    curves, row = fit.hyperparameter_density("sd"), fit.hyperparameters().loc["sd"]
    assert curves["prior"].to_numpy() == pytest.approx(4.60517 * np.exp(-4.60517 * curves.index))
    inside = curves.loc[row["lower"] : row["upper"], "posterior"]
    assert inside.sum() * np.diff(curves.index)[0] == pytest.approx(0.95, abs=0.005)


@pytest.mark.parametrize("name", ["sd", "phi"])
def test_without_information_the_posterior_curve_is_the_prior(fit, name):
    vague = fit.study.assign(observed=0, expected=1e-9)
    curves = dmk.fit(vague, intercept=dmk.Normal(0, 0.1)).hyperparameter_density(name)
    inner = curves.iloc[1:-1]  # the lattice leaves out a thousandth of the mass, at the ends
    assert inner["posterior"].to_numpy() == pytest.approx(inner["prior"], rel=0.03)


@pytest.mark.filterwarnings("ignore::FutureWarning:arviz_plots")  # its own use of xarray
def test_arviz_reads_the_draws(fit):
    tree = fit.to_datatree(1000)
    summary = az.summary(tree, var_names=["beta", "sd", "phi"], round_to="none")
    truth = pd.concat([fit.coefficients(), fit.hyperparameters()])[["mean", "sd"]]
    assert errors(summary, truth).max() < 4 / np.sqrt(1000)
    assert tree["posterior"]["u"].sum("area").to_numpy() == pytest.approx(0, abs=1e-9)
    for plot in az.plot_dist, az.plot_forest, az.plot_trace:
        assert plot(tree, var_names=["beta", "sd"]).viz["figure"].item().axes
    assert az.plot_ppc_dist(tree, kind="ecdf").viz["figure"].item().axes
    plt.close("all")


def test_variation_without_one_of_the_effects(fit):
    fractions = [
        dmk.fit(fit.study, model).variation().loc["spatial_fraction", "mean"]
        for model in (dmk.HET(), dmk.ICAR(), dmk.GLM())
    ]
    assert fractions == pytest.approx([0, 1, np.nan], nan_ok=True)


def test_compare_ranks_fits_of_the_same_counts(fit):
    flat = dmk.fit(fit.study, dmk.GLM())
    table = dmk.compare({"flat": flat, "bym2": fit})
    assert list(table.index) == ["bym2", "flat"]
    gap = flat.criteria()["elpd_loo"] - fit.criteria()["elpd_loo"]
    assert table["elpd_diff"].to_numpy() == pytest.approx([0, gap])
    assert table.loc["flat", "p_dic"] == pytest.approx(1, abs=0.01)
    with pytest.raises(dmk.DataError, match="different counts"):
        dmk.compare({"all": fit, "half": dmk.fit(fit.study.thin(0.5, seed=0), dmk.GLM())})


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.risk("shared"), "Its kinds are 'total', 'residual'"),
        (lambda fit: fit.risk(level=95), "such as 0.95"),
        (lambda fit: fit.exceedance(0), "relative risk"),
        (lambda fit: fit.classify(cutoff=0.2), "between 0.5 and 1"),
        (lambda fit: fit.density("Atlantis"), "no area 'Atlantis'"),
        (lambda fit: fit.hyperparameter_density("tau"), "'sd', 'phi'"),
        (lambda fit: fit.with_priors(dmk.BYM()), "afresh"),
        (lambda fit: dmk.fit(fit.study, dmk.BYM2), "brackets"),
        (lambda fit: dmk.fit(fit.study.table), "needs a Study"),
        (lambda fit: dmk.fit(fit.study, engine="inla"), "'fast' or 'nuts'"),
        (lambda fit: dmk.fit(fit.study, sampling={"draws": 9}), "engine='nuts'"),
    ],
)
def test_bad_requests_say_what_would_do(fit, ask, message):
    with pytest.raises(dmk.DataError, match=message):
        ask(fit)


def test_text_stays_text_in_the_notebook_view():
    study = small_study([5, 9, 7, 4], [6] * 4, group=["a", "<b>O'Hara & Co</b>"] * 2)
    page = dmk.fit(study, dmk.GLM(), "0 + group")._repr_html_()
    assert "&lt;b&gt;O'Hara &amp; Co" in page
    assert "<b>" not in page


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "gpkg", "geojson"])
def test_export_has_a_row_for_every_area(fit, suffix, tmp_path):
    table = fit.study.table.astype({"observed": object}).assign(smr="mine")
    table.loc[table.index[:2], ["observed", "name"]] = [[None, "=1+1"], ["<5", "Two"]]
    study = dmk.Study(table, boundaries=fit.study.boundaries, suppressed=(0, 4))
    fit, path = dmk.fit(study), tmp_path / f"risks.{suffix}"
    fit.export(path, threshold=1.2)
    back = (dmk.read_boundaries if suffix[0] == "g" else dmk.read_table)(path, id="id")
    back = back if suffix[0] == "g" else back.set_index("id")
    assert list(back.index) == list(table.index)
    assert list(back["count_status"][:3]) == ["predicted", "suppressed", "observed"]
    assert (back["name"].iloc[0], back["smr_input"].iloc[0]) == ("=1+1", "mine")
    assert back["total_risk_upper"].to_numpy() == pytest.approx(fit.risk()["upper"])
    assert back["p_residual_above_1.2"].to_numpy() == pytest.approx(fit.exceedance(1.2, "residual"))
    assert list(back["residual_class"]) == list(fit.classify(1.2, kind="residual"))


def test_a_fast_fit_imports_neither_pymc_nor_arviz():
    code = (
        "import sys, diseasemapkit as d; d.fit(d.datasets.load('london_suicides')).risk();"
        "sys.exit(bool({'pymc', 'pytensor', 'arviz', 'formulaic'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
