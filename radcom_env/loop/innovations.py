"""A Kalman filter for what no place explains: the direct link, and the scattered part of a cascade.

A sounding with u = [1, v] hears y = uᵀ x + noise. Here x = [d, c] has the covariance Σ = diag(δ, σ² I / M)
around its mean. It works on NumPy arrays or PyTorch tensors, with one batch axis.
"""

from typing import NamedTuple

from radcom_env.model.algebra import Array, abs2, adjoint, namespace

_JITTER = 1e-4  # of a sounding's variance; it keeps a repeated sounding's innovation above rounding


def with_direct(reflection: Array) -> Array:
    """The reflection with a 1 for the direct link before it, u = [1, v], shape (batch, 1, M + 1)."""
    xp = namespace(reflection)
    return xp.concat([xp.ones_like(reflection[:, :1]), reflection], axis=-1)[:, None]


class Innovations(NamedTuple):
    """The soundings so far, transformed so that what they hear of x and the noise is white.

    Attributes:
        prior: Σ's diagonal, shape (M + 1,).
        noise: the variance of the noise.
        settings: the whitened u, shape (batch, soundings, M + 1).
        values: the whitened y, shape (batch, soundings, entries).
    """

    prior: Array
    noise: Array
    settings: Array
    values: Array

    def predict(self, reflection: Array) -> tuple[Array, Array, Array]:
        """Predict what a sounding with another v hears. With a mean m for x, that is `known` + `rest` m.

        Returns:
            `known`, shape (batch, 1, entries); `rest`, shape (batch, 1, M + 1); and the error's variance.
        """
        setting = with_direct(reflection)
        overlaps = (setting * self.prior) @ adjoint(self.settings)
        variance = (1 + _JITTER) * (abs2(setting) * self.prior).sum(-1) - abs2(overlaps).sum(-1)
        return overlaps @ self.values, setting - overlaps @ self.settings, variance[..., None]

    def after(self, reflection: Array, heard: Array) -> "Innovations":
        """The innovations after one more sounding, which heard y, shape (batch, entries)."""
        xp, (known, rest, variance) = namespace(heard), self.predict(reflection)
        scale = (variance + self.noise) ** -0.5
        return self._replace(
            settings=xp.concat([self.settings, rest * scale], axis=1),
            values=xp.concat([self.values, (heard[:, None] - known) * scale], axis=1),
        )

    def corrections(self, residuals: Array) -> Array:
        """Estimate x − m from the residuals that the means m leave of `values`, (batch, n, soundings)."""
        return (residuals @ self.settings.conj()) * self.prior
