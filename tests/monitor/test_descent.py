import numpy as np
import pytest

from rig.monitor.estimator.descent import Prior, descend, deviations


def solved(errors, slopes, start, *, precision=1e-12, low=-9.0, high=9.0, fails=lambda _: False):
    size = len(start)
    prior = Prior(
        np.zeros(size), precision * np.eye(size), np.full(size, low), np.full(size, high), np.ones(size)
    )

    def attempt(guess):
        return None if fails(guess) else prior.point(guess, errors(guess))

    first = attempt(np.array(start))
    found = descend(
        first,
        attempt,
        lambda at: slopes(at.guess),
        prior,
        rounds=100,
        least_gain=lambda _: 1e-14,
        shortenings=(1, 0.3, 0.1, 0.01),
    )
    return found.point.guess, deviations(found.slopes, prior)


def test_a_mean_with_a_prior_is_the_textbook_one():
    """Four readings of 3 +/- 1 and a prior of 0 +/- 0.5 give 1.5 +/- 1 / sqrt(8)."""
    guess, error = solved(lambda x: np.full(4, x[0] - 3), lambda _: np.ones((4, 1)), [0.0], precision=4.0)
    assert (guess[0], error[0]) == pytest.approx((1.5, 8**-0.5))


@pytest.mark.parametrize(("high", "expected"), [(9.0, (1.0, 1.0)), (0.5, (0.5, 0.25))])
def test_rosenbrocks_valley_is_followed_to_its_end_or_to_a_bound(high, expected):
    guess, _ = solved(
        lambda x: np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]]),
        lambda x: np.array([[-20 * x[0], 10], [-1, 0]]),
        [-1.2, 0.4],
        high=high,
    )
    assert guess == pytest.approx(expected, abs=1e-5)


def test_it_stops_short_of_where_the_model_fails():
    guess, _ = solved(lambda x: x - 5, lambda _: np.eye(1), [0.0], fails=lambda x: x[0] > 2.5)
    assert 2.4 < guess[0] <= 2.5
