import arviz as az
import arviz_stats
import matplotlib
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import snmabayes as sb
from snmabayes.interop.export import to_arviz
from snmabayes.interop.traces import compare_posterior, regression_data

matplotlib.use("agg")
EVERYTHING = {"log_likelihood": True, "posterior_predictive": True}
SAMPLE = ("chain", "draw")


@pytest.fixture(scope="module")
def counts(counts):
    """Not tempered, as `loo` assumes."""
    return sb.select(counts.data, counts.k, model=sb.Model(tempering=1))


@pytest.fixture(scope="module")
def trees(counts):
    return {name: to_arviz(counts, name, draws=300, **EVERYTHING) for name in ("analytic", "mcmc")}


def test_sources_share_names_and_coordinates(trees, counts):
    for group in ("posterior", "log_likelihood", "posterior_predictive", "observed_data"):
        analytic, mcmc = (xr.zeros_like(tree[group].to_dataset()) for tree in trees.values())
        xr.testing.assert_equal(analytic, mcmc)
    for tree in trees.values():
        network = tree["posterior"]["network"]
        assert np.abs((network.mean(SAMPLE) - counts.network) / network.std(SAMPLE)).max() < 0.3


def test_log_likelihood_follows_from_the_regression_data(trees, counts):
    data, tree = regression_data(counts), trees["mcmc"]
    draw = tree["posterior"].to_dataset().isel(chain=1, draw=7)
    mean = xr.dot(data["inputs"], draw["network"], dim=["sentinel", "term"])
    mean += xr.dot(data["shared_inputs"], draw["shared"], dim="shared_input")
    expected = stats.norm.logpdf(data["targets"], mean, np.sqrt(draw["noise"].item()))
    found = tree["log_likelihood"]["y"].isel(chain=1, draw=7)
    np.testing.assert_allclose(found, expected[~np.isnan(expected)])
    assert len(found) == expected.size - 4

    cell = tree["observed_data"]["y"][200]
    reading = counts.data.loc[cell["observation_time"].to_numpy(), cell["observation_site"].item()]
    assert cell.item() == pytest.approx(np.sqrt(reading) / counts.design.transform.scale)
    np.testing.assert_array_equal(data["readings"], counts.data.loc[data["time"]])
    np.testing.assert_array_equal(
        data["latest"], counts.data[counts.sentinels].iloc[data["origin"]]
    )


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_arviz_works_on_either(trees):
    import arviz_plots

    for tree in trees.values():
        assert len(arviz_stats.summary(tree, var_names="network", ci_prob=0.9)) == 2 * 2 * 5
        replicated, observed = tree["posterior_predictive"]["y"], tree["observed_data"]["y"]
        assert replicated.std().item() == pytest.approx(observed.std().item(), rel=0.1)
        assert arviz_plots.plot_forest(tree, var_names=["network"]).viz["figure"].item().axes
    loos = {name: arviz_stats.loo(tree, pointwise=True) for name, tree in trees.items()}
    assert loos["analytic"].elpd == pytest.approx(loos["mcmc"].elpd, abs=0.2 * loos["mcmc"].se)
    assert set(arviz_stats.compare(loos).index) == set(trees)


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_one_line_suits_the_installed_arviz(trees):
    old = az.__version__.startswith("0.")
    given = {name: az.from_datatree(tree) if old else tree for name, tree in trees.items()}
    assert len(az.summary(given["mcmc"], var_names=["gamma", "noise"])) == 3
    loo = az.loo(given["mcmc"])
    expected = arviz_stats.loo(trees["mcmc"]).elpd
    assert (loo.elpd_loo if old else loo.elpd) == pytest.approx(expected, abs=0.5)
    assert set(az.compare(given).index) == set(trees)


def test_the_prior_and_its_density_are_the_documented_ones(trees, counts):
    tree = to_arviz(counts, trees["mcmc"], log_likelihood=True, prior=True, log_prior=True)
    posterior, prior, density = (tree[n].to_dataset() for n in ("posterior", "prior", "log_prior"))
    shape = counts.model.pooling * len(counts.sites) / 2
    gamma = stats.invgamma(shape, scale=shape * stats.hmean(counts.gamma))
    np.testing.assert_allclose(density["gamma"], gamma.logpdf(posterior["gamma"]), rtol=1e-6)
    assert stats.kstest(prior["gamma"].to_numpy().ravel(), gamma.cdf).pvalue > 0.001

    # To a site that is no sentinel, a link's prior is centred on 0.
    link = {"site": counts.sites.difference(counts.sentinels)[0], "term": "linear"}
    sd = [np.sqrt(group["gamma"]) / counts.design.term_scale[0] for group in (posterior, prior)]
    expected = stats.norm.logpdf(posterior["network"].sel(link), 0, sd[0])
    np.testing.assert_allclose(density["network"].sel(link), expected)
    assert (prior["network"].sel(link) / sd[1]).std().item() == pytest.approx(1, abs=0.05)

    table = arviz_stats.psense_summary(tree, var_names="noise", prior_var_names=["gamma", "noise"])
    assert table.loc["noise", "prior"] < 0.05 < table.loc["noise", "likelihood"]


def test_events_in_episodes_export(separable, tmp_path):
    fit = separable["quadrature"]
    tree = to_arviz(fit, "mcmc", hyperparameters="fixed", **EVERYTHING)
    assert set(tree["posterior"].data_vars) == {"network", "gamma"}
    assert "observation_episode" in tree["observed_data"].coords
    hits = (tree["posterior_predictive"]["y"] == tree["observed_data"]["y"]).mean(SAMPLE)
    np.testing.assert_allclose(hits, np.exp(tree["log_likelihood"]["y"]).mean(SAMPLE), atol=0.05)
    tree.isel(draw=[0]).to_netcdf(tmp_path / "tree.nc", engine="h5netcdf")


def test_a_trace_is_matched_by_label(trees, counts):
    tree = trees["mcmc"]
    posterior = tree["posterior"].to_dataset().isel(site=slice(None, None, -1)).transpose()
    again = to_arviz(counts, xr.DataTree.from_dict({"posterior": posterior}))
    xr.testing.assert_allclose(again["posterior"].to_dataset(), tree["posterior"].to_dataset())

    assert compare_posterior(counts, tree)["mean_error"].max() < 0.3
    factor = xr.DataArray([1.0, 0.5], {"sentinel": counts.sentinels})
    shrunk = xr.DataTree.from_dict(
        {"posterior": (posterior["network"] * factor).to_dataset(name="network")}
    )
    table = compare_posterior(counts, shrunk)
    np.testing.assert_allclose(table["sd_ratio"], [1, 2], rtol=0.15)
    np.testing.assert_allclose(table["trace_strength"] / table["strength"], factor, rtol=0.1)


def test_what_cannot_be_exported_is_refused(trees, counts):
    with pytest.raises(sb.InputError, match="sentinel runs over"):
        compare_posterior(counts.at(3), trees["mcmc"])
    with pytest.raises(sb.InputError, match="expected a trace"):
        to_arviz(counts, 5)
    with pytest.raises(sb.InputError, match="hyperparameters does not apply"):
        to_arviz(counts, hyperparameters="prior")
    with pytest.raises(sb.InputError, match="GB"):
        to_arviz(counts, draws=10**6, log_likelihood=True)
    with pytest.raises(sb.InputError, match="expected a Fit"):
        to_arviz("fit.nc")
    with pytest.warns(sb.ConvergenceWarning, match="not sound"):
        to_arviz(counts, "mcmc", draws=20)
    with pytest.warns(UserWarning, match="tempered by 0.5"):
        to_arviz(sb.select(counts.data, 1, model=sb.Model(tempering=0.5)), draws=10, **EVERYTHING)
