"""From the pulses' moments to the source's: equation 12 of Gusev and Pavlov (1978), taken about the centroid.

On a ray of slowness s the pulse's centroid time is <t> - s.<x>, and its variance <tt> - 2 s.<xt> + s.<xx>.s.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tstar.numerics.robust import MAD_TO_SIGMA
from tstar.records.arrays import Floats
from tstar.rupture.body.cone import least_squares_semidefinite, symmetric_basis
from tstar.rupture.body.pulses import Pulse

FREE: Floats = np.eye(3)
HORIZONTAL: Floats = np.eye(3)[:2]

_RESAMPLES = 300
_SEED = 1978
_REWEIGHTINGS = 5
_CAUCHY_SCALE = 2.4  # keeps 95% of the efficiency on normal errors
_RANK_TOLERANCE = 1e-5
_LONGEST_RATIO = 2.0  # behind a rupture, a pulse is at most twice as long as the rupture lasts
_SHORTEST_RATIO = 0.2  # ahead of a fast rupture S is squeezed far more than it is stretched behind
_OUTLIER_SIGMAS = 3.5  # a judgement: normal scatter passes it once in 2000 rays
# What stands in for rays that are missing, in units of the pulses' typical rms duration and the distance that S
# travels in it: rms values over rectangles of any orientation that break from any point at 0.5 to 0.9 of S's speed.
_PRIOR_EXTENT = 0.55
_PRIOR_TILT = 0.26
_PRIOR_MOTION = 0.4
_PRIOR_OFFSET = 1.0
_PRIOR_FASTEST = 0.92  # Rayleigh waves, against S: the usual limit of a rupture's speed

_Solver = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True, eq=False)
class MomentFit:
    """The first entry of `moments` fits the data; the others fit bootstrap resamples of them.

    The last axes are north, east, down and time, in km and s.
    """

    moments: Floats
    predicted: Floats
    """For each pulse."""
    weights: Floats
    """One over each pulse's error, lowered for those that stray."""
    rank: int
    unknowns: int


def fit_centroid(pulses: Sequence[Pulse], axes: Floats, s_speed_km_s: float) -> MomentFit:
    """First moments: from the hypocentre and origin time to the centroid. `axes` are the directions it may lie in."""
    unit_s, slowness, embedding = _scaled_rays(pulses, axes, s_speed_km_s)
    data = np.array([pulse.centroid_s for pulse in pulses]) / unit_s
    errors = np.array([np.hypot(pulse.error_s, pulse.onset_error_s) for pulse in pulses]) / unit_s
    prior = np.r_[np.full(len(axes), _PRIOR_OFFSET), np.inf]
    centres = _PRIOR_OFFSET * np.random.default_rng(_SEED + 1).normal(size=(_RESAMPLES, len(prior)))

    def solve(design: Floats, values: Floats) -> Floats:
        return (np.linalg.pinv(design) @ values[..., None])[..., 0]

    entries, weights = _bootstrap(pulses, slowness, data, lambda _: errors, prior, centres, solve)
    predicted = slowness @ entries[0] * unit_s
    return MomentFit(entries @ embedding, predicted, weights / unit_s, _rank(slowness), len(prior))


def fit_spread(pulses: Sequence[Pulse], axes: Floats, s_speed_km_s: float) -> MomentFit:
    """Second central moments, positive semidefinite. `axes` span the source: all space, or a plane."""
    unit_s, slowness, embedding = _scaled_rays(pulses, axes, s_speed_km_s)
    size = len(axes) + 1
    design = np.einsum("ni,kij,nj->nk", slowness, symmetric_basis(size), slowness)
    data = np.array([pulse.variance_s2 for pulse in pulses]) / unit_s**2
    relative_errors = np.array([pulse.error_s / max(pulse.duration_s / 2, pulse.error_s) for pulse in pulses])
    rows, columns = np.triu_indices(size)
    kinds = [rows == size - 1, columns == size - 1, rows == columns]
    prior = np.select(kinds, [np.inf, _PRIOR_MOTION, _PRIOR_EXTENT], _PRIOR_TILT)

    def solve(design: Floats, values: Floats) -> Floats:
        return least_squares_semidefinite(design, values, size)[:, rows, columns]

    def errors(predicted: Floats) -> Floats:
        # Weighing by a pulse's own variance would favour those that came out short.
        return relative_errors * (np.abs(predicted) + 1)

    entries, weights = _bootstrap(
        pulses, design, data, errors, prior, _ordinary_ruptures(size)[:, rows, columns], solve
    )
    moments = embedding.T @ np.tensordot(entries, symmetric_basis(size), 1) @ embedding
    predicted = design @ entries[0] * unit_s**2
    return MomentFit(moments, predicted, weights / unit_s**2, _rank(design), len(prior))


def stray_pulses(pulses: Sequence[Pulse]) -> list[Pulse]:
    """Those far longer or shorter than directivity and the scatter of the others allow."""
    logs = np.log([max(pulse.duration_s, pulse.error_s) for pulse in pulses])
    logs -= np.median(logs)
    scatter = _OUTLIER_SIGMAS * MAD_TO_SIGMA * np.median(np.abs(logs))
    low, high = min(-scatter, np.log(_SHORTEST_RATIO)), max(scatter, np.log(_LONGEST_RATIO))
    return [pulse for pulse, log in zip(pulses, logs, strict=True) if not low <= log <= high]


def _ordinary_ruptures(size: int) -> Floats:
    """Second moments of flat sources that point any way, one for each resample, in the units of the prior.

    Drawn around zero, the prior would make whatever the rays cannot see small in every resample, as it does in the fit.
    The intervals of length and speed would then lie below the truth.
    """
    random = np.random.default_rng(_SEED + 1)
    along, across = np.linalg.qr(random.normal(size=(_RESAMPLES, size - 1, 2)))[0].transpose(2, 0, 1)
    along = along * random.choice([-1, 1], (_RESAMPLES, 1))
    speed, unrelated, width = _PRIOR_FASTEST * np.sqrt(random.uniform(size=(3, _RESAMPLES, 1)))
    parts = [(speed * along, 1), (unrelated * along, 0), (width * across, 0)]
    vectors = np.array([np.column_stack([space, np.full(_RESAMPLES, time)]) for space, time in parts])
    return np.einsum("pri,prj->rij", vectors, vectors)


def _scaled_rays(pulses: Sequence[Pulse], axes: Floats, s_speed_km_s: float) -> tuple[float, Floats, Floats]:
    """The unit of time; for each ray (-s, 1) on `axes`, without units; and the matrix back to km and s."""
    unit_s = float(np.median([max(pulse.duration_s / 2, pulse.error_s) for pulse in pulses]))
    slowness = np.array([pulse.ray.slowness_s_km for pulse in pulses]) @ axes.T * s_speed_km_s
    embedding = np.zeros((len(axes) + 1, 4))
    embedding[:-1, :3], embedding[-1, 3] = axes * s_speed_km_s * unit_s, unit_s
    return unit_s, np.column_stack([-slowness, np.ones(len(pulses))]), embedding


def _bootstrap(
    pulses: Sequence[Pulse],
    design: Floats,
    data: Floats,
    errors_at: Callable[[Floats], Floats],
    prior: Floats,
    centres: Floats,
    solve: _Solver,
) -> tuple[Floats, Floats]:
    """A robust fit followed by those of the resamples, and the pulses' weights.

    `prior` has the unknowns' standard deviations. The fit centres it on zero, and each resample on a row of `centres`.
    """
    prior_rows = np.diag(1 / prior)
    weights = 1 / _evened(errors_at(np.ones(len(data))))
    for _ in range(_REWEIGHTINGS):
        system = np.vstack([design * weights[:, None], prior_rows])
        best = solve(system[None], np.r_[data * weights, np.zeros(len(prior))][None])[0]
        leverage = np.sum(np.linalg.qr(system)[0][: len(data)] ** 2, axis=1)
        errors = _evened(errors_at(design @ best))
        residuals = (data - design @ best) / errors
        strays = np.abs(residuals) / np.sqrt(np.maximum(1 - leverage, 0.05))
        # A robust fit can pass through as many rays as it has unknowns, so those say nothing of the scatter.
        scale = MAD_TO_SIGMA * float(np.quantile(strays, 0.5 + min(leverage.mean() / 4, 0.25)))
        # Only many spare rays can show that the errors are smaller than the pulses claim.
        scale = max(scale, min(1.0, 3 / max(len(data) - len(prior), 1)))
        weights = 1 / (errors * np.hypot(scale, strays / _CAUCHY_SCALE))

    # Drawing whole stations would often lose the rank, so each station's residuals are scaled at random instead
    # (Wu 1986). The prior is drawn too, so that what the rays leave open shows as a wide interval.
    random = np.random.default_rng(_SEED)
    stations = np.unique([pulse.ray.station_id for pulse in pulses], return_inverse=True)[1]
    shared = (
        np.sign(residuals) * np.minimum(strays, 3 * scale) * random.normal(size=(_RESAMPLES, len(data)))[:, stations]
    )
    noise = np.sqrt(1 - leverage) * shared + np.sqrt(leverage) * scale * random.normal(size=shared.shape)
    # The resamples keep the weights, whereas the robust fit follows the noise with them. That makes it scatter more,
    # by the ratio of the mean weight to the mean slope of the influence function (Huber 1964).
    shares = 1 / (1 + (strays / (scale * _CAUCHY_SCALE)) ** 2)
    noise *= shares.mean() / max(np.mean(shares * (2 * shares - 1)), shares.mean() / 2)
    values = np.hstack([(data + noise * errors) * weights, centres / prior])
    system = np.vstack([design * weights[:, None], prior_rows])
    resampled = solve(np.broadcast_to(system, (_RESAMPLES, *system.shape)), values)
    return np.vstack([best, resampled]), weights


def _evened(errors: Floats) -> Floats:
    """No single pulse may claim to be far better than the rest."""
    return np.maximum(errors, np.median(errors) / 2)


def _rank(design: Floats) -> int:
    return int(np.linalg.matrix_rank(design, tol=_RANK_TOLERANCE * np.linalg.norm(design, 2)))
