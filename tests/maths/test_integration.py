import numpy as np
import pytest
from scipy import special, stats

from diseasemapkit._maths.lattice import Search
from diseasemapkit._maths.marginals import Component, Mixture, Sample
from diseasemapkit._maths.poisson import Counts, tilt


@pytest.mark.parametrize(
    ("low", "high", "expected", "sd", "centre"),
    [
        (0, 0, 1, 0.3, 0), (0, 0, 0.01, 4, 0), (1, 1, 2, 10, -3), (7, 7, 3, 0.01, 0),
        (400, 400, 2, 0.5, 0), (0, 0, 500, 1, 2), (3e6, 3e6, 1e6, 1, 0),
        (0, 9, 4, 1, 0), (1, 4, 30, 2, 0), (10, 60, 1, 3, 0), (0, 0, 0, 0.7, 1),
    ],
)  # fmt: skip
def test_tilted_integrals_agree_with_a_fine_sum(low, high, expected, sd, centre):
    counts = Counts(*np.array([[low], [high], [expected]], float))
    found = tilt(counts, np.array([centre], float), np.array([sd**-2]), np.array([0.2]), 0.6, True)
    d, gap = np.linspace(-14, 14, 20_001, retstep=True)
    d, gap = found.mean + d * np.sqrt(found.variance), gap * np.sqrt(found.variance[0])
    rate = expected * np.exp(centre + d)
    logs = special.logsumexp(stats.poisson.logpmf(np.arange(low, high + 1)[:, None], rate), 0)
    heights = logs + 0.2 * d - d**2 / sd**2 / 2
    p = special.softmax(heights)
    mean = p @ d
    spread = np.sqrt(p @ (d - mean) ** 2)
    assert found.log_mass[0] == pytest.approx(special.logsumexp(heights) + np.log(gap), abs=1e-4)
    assert found.mean[0] == pytest.approx(mean, abs=2e-4 * spread)
    assert found.variance[0] == pytest.approx(spread**2, rel=1e-3)
    assert found.skewness[0] == pytest.approx(p @ ((d - mean) / spread) ** 3, abs=5e-3)
    assert found.log_exp[0] == pytest.approx(np.log(p @ np.exp(0.6 * d)), abs=1e-4)
    assert found.log_exp_squared[0] == pytest.approx(np.log(p @ np.exp(1.2 * d)), abs=1e-3)
    assert found.log_likelihood_mean[0] == pytest.approx(p @ logs, abs=1e-3)
    assert found.likelihood_mean[0] == pytest.approx(p @ np.exp(logs), rel=2e-3)
    inner = np.abs(d - mean) < 3 * spread
    assert counts.log_likelihood((centre + d[inner])[:, None])[:, 0] == pytest.approx(logs[inner])


def cover(density, hints=(), highest=50):
    size = np.size(density.mean)
    box = np.full(size, -50), np.full(size, highest)
    search = Search(lambda p, _: density.logpdf(p), lambda p: np.zeros(len(p)), np.ones(size), *box)
    return search.cover(np.zeros(size), lambda _: hints)


def test_lattice_integrates_a_narrow_distant_ridge():
    density = stats.multivariate_normal([3.3, -7], [[1e-4, 2.7e-3], [2.7e-3, 0.09]])
    lattice = cover(density)
    assert lattice.complete
    assert lattice.weights @ lattice.points == pytest.approx(density.mean, abs=1e-3)
    assert np.cov(lattice.points.T, aweights=lattice.weights, ddof=0) == pytest.approx(
        density.cov, rel=0.01
    )
    limits = Sample(*lattice.cloud()).quantiles(np.array([0.025, 0.975]))
    scores = (limits - density.mean) / [0.01, 0.3]
    assert pytest.approx(np.array([[-1.96, 1.96]] * 2), abs=0.02) == scores.T


def test_lattice_holds_a_second_mode_beyond_a_deep_valley():
    class Two:
        mean = 0

        def logpdf(self, x):
            return np.logaddexp(
                -((x[0] / 0.5) ** 2) / 2, np.log(0.25) - ((x[0] - 9) / 0.1) ** 2 / 2
            )

    lattice = cover(Two(), hints=[np.array([8.7])])
    assert lattice.weights[lattice.points[:, 0] > 5].sum() == pytest.approx(1 / 21, rel=1e-3)


@pytest.mark.parametrize(("pull", "share"), [(0, 0), (225, 1)])
def test_a_hint_is_skipped_only_if_the_prior_cannot_make_up_for_the_likelihood(pull, share):
    asked = []

    def log_likelihood(point, _):  # a peak at 0, on a plain 200 below it
        asked.append(point[0])
        return -200 * min(point[0] ** 2, 1)

    def log_prior(points):  # a bump at -9
        return pull * np.exp(-((points[:, 0] + 9) ** 2))

    search = Search(log_likelihood, log_prior, np.array([0.5]), np.array([-20]), np.array([5]))
    lattice = search.cover(np.zeros(1), lambda _: [np.array([-9.0])])
    assert lattice.weights[lattice.points[:, 0] < -5].sum() == pytest.approx(share, abs=1e-6)
    assert (-9 in asked) == bool(pull)


def test_lattice_knows_when_it_was_cut_short():
    assert not cover(stats.multivariate_normal([0], 4), highest=3).complete


def test_mixture_of_very_different_scales():
    means, sds, weights = np.array([0, 0.1, 0.5]), np.array([1e-4, 0.05, 0.6]), np.r_[0.5, 0.3, 0.2]
    zero = np.zeros(1)
    parts = [
        np.array(Component.from_cumulants(zero + m, zero + s, zero, zero))
        for m, s in zip(means, sds, strict=True)
    ]
    mixture, p = Mixture(parts, weights, False), np.array([0.01, 0.025, 0.5, 0.7, 0.975])
    reached = stats.norm.cdf(mixture.quantiles(p), means, sds) @ weights
    assert reached == pytest.approx(p, abs=2e-4)
    assert mixture.above(0.2)[0] == pytest.approx(stats.norm.sf(0.2, means, sds) @ weights)
    assert mixture.sd[0] ** 2 == pytest.approx(weights @ (sds**2 + means**2) - 0.13**2)


@pytest.mark.parametrize("size", [1, 300])
@pytest.mark.parametrize("bend", [1e-7, 0.03, -0.03, 0.5, -0.5])
def test_mixture_tails_are_those_of_shifted_lognormals(size, bend):
    rng = np.random.default_rng(1)
    centre, spread = rng.normal(0, 0.3, (4, size)), rng.uniform(0.05, 0.5, (4, size))
    parts = list(np.stack([centre, spread, bend + 0 * centre, centre, spread], axis=1))
    weights = rng.dirichlet(np.ones(4))
    mixture, sign = Mixture(parts, weights, False), np.sign(bend)
    lognormal = stats.lognorm(abs(bend), sign * (centre - spread / bend), spread / abs(bend))
    for x in -50, -1, 0.1, 0.7, 3, 50:
        exact = weights @ (lognormal.sf(x) if bend > 0 else lognormal.cdf(-x))
        assert mixture.above(x) == pytest.approx(exact, abs=5e-8)
        assert mixture.above(x) == pytest.approx(exact, rel=2e-4, abs=1e-300)


def test_a_lattice_marginal_is_the_density_summed_over_the_other_axis():
    lattice = cover(stats.multivariate_normal([3.3, -7], [[1e-2, 0.02], [0.02, 0.09]]))
    for axis, exact in enumerate([stats.norm(3.3, 0.1), stats.norm(-7, 0.3)]):
        values, weights = lattice.marginal(axis)
        x = np.linspace(*exact.interval(0.99), 200)
        found = Sample(values[:, None], weights, smoothing=0).density(x)
        assert found == pytest.approx(exact.pdf(x), abs=0.005 * exact.pdf(x).max())
