import numpy as np
import pytest

from tstar.measure.posterior import summarise


def test_intervals_are_those_of_samples_drawn_from_the_mixture():
    chance, corners = np.random.default_rng(0), np.linspace(-4, 4, 81)
    probability = np.exp(-(corners**2) / 2) + 0.2 * np.exp(-((corners - 2.5) ** 2) / 0.2)
    probability /= probability.sum()
    means, sigmas = np.array([corners, 7 - np.exp(corners / 3), 0 * corners]), np.array([0.3, 0.1, 2.0])
    drawn = chance.choice(len(corners), 200_000, p=probability)
    for (best, *interval), row, sigma in zip(summarise(probability, means, sigmas), means, sigmas, strict=True):
        samples = chance.normal(row[drawn], sigma)
        assert interval == pytest.approx(np.quantile(samples, (0.05, 0.95)), abs=0.02 * samples.std())
        assert best == pytest.approx(row[probability.argmax()], abs=0.02)
