"""Statistical assertions. A correct sampler fails each for a few seeds in 100,000, so no seed is special."""

import numpy as np
from scipy import stats

FALSE_ALARM = 1e-5


def assert_standard_scores(scores):
    """Each score is a standard normal if all is well."""
    scores = np.ravel(scores)
    assert np.abs(scores).max() < stats.norm.isf(FALSE_ALARM / 2 / len(scores))


def assert_mean(draws, expected):
    assert_standard_scores((np.mean(draws) - expected) / stats.sem(draws, axis=None))


def assert_uncorrelated(series):
    """No two rows are correlated, in level or in size, and neither are all pairs a little."""
    count, length = series.shape
    centred = series - series.mean()
    for rows in (centred, np.abs(centred)):
        scores = np.corrcoef(rows)[np.triu_indices(count, 1)] * np.sqrt(length)
        assert_standard_scores(scores)
        assert_standard_scores(scores.sum() / np.sqrt(len(scores)))
        assert stats.chi2.sf(scores @ scores, len(scores)) > FALSE_ALARM


def assert_follows(draws, distribution, floor=-np.inf):
    """The draws have a SciPy distribution, out to where one draw is expected. Below `floor` is one bin."""
    draws, above = np.sort(draws, axis=None), distribution.sf(floor)
    tail = np.geomspace(1 / (above * draws.size), 0.01, 12, endpoint=False)
    levels = above * np.concatenate([1 - tail, np.linspace(0.99, 0.01, 99), tail[::-1]])
    edges = np.maximum(distribution.isf(levels), floor)
    counts = draws.size - np.searchsorted(draws, edges)
    chances = distribution.sf(edges)

    # Exact binomial tests of the share beyond each edge see a shift or a wrong tail.
    beyond = stats.binom(draws.size, chances)
    assert np.minimum(beyond.cdf(counts), beyond.sf(counts - 1)).min() > FALSE_ALARM / 2 / len(edges)

    # Pearson's test sees a local fault, in the bins that are full enough for it.
    observed = -np.diff(counts, prepend=draws.size, append=0)
    expected = -np.diff(chances, prepend=1.0, append=0.0) * draws.size
    full = expected > 50
    misfit = ((observed - expected)[full] ** 2 / expected[full]).sum()
    assert stats.chi2.sf(misfit, full.sum()) > FALSE_ALARM
