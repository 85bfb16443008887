"""Signals that the paper does not have: targets seen through the surface, clutter, and an active surface."""

from radcom_env.model.algebra import Array, abs2, adjoint


def through_surface(
    irs_target: Array, reflection: Array, bs_irs: Array, irs_bs: Array
) -> tuple[Array, Array]:
    """The paths to each target and back through the surface: f_l Θ G_t and G_r Θ f_lᵀ.

    Args:
        irs_target: rows f_l over the one-way amplitude of the direct path, shape (..., L, M).
        reflection: v, shape (..., M).
        bs_irs, irs_bs: G_t and G_r, shapes (..., M, Nt) and (..., Nr, M).

    Returns:
        In row l, what stands for a_t(θ_l)ᴴ and for a_r(θ_l): shapes (..., L, Nt) and (..., L, Nr).
    """
    turned = irs_target * reflection[..., None, :]
    return turned @ bs_irs, turned @ irs_bs.mT


def clutter(powers: Array, receive: Array) -> Array:
    """The scatterers' covariance at the radar, Σ_c p_c a_r(θ_c) a_r(θ_c)ᴴ.

    Args:
        powers: p_c = σ_c² a_t(θ_c)ᴴ R a_t(θ_c), shape (..., scatterers).
        receive: a_r(θ_c) in row c, shape (scatterers, Nr).

    Returns:
        Shape (..., Nr, Nr).
    """
    return (powers[..., None] * receive).mT @ receive.conj()


def amplified_noise(irs_user: Array, coefficients: Array) -> Array:
    """The share of an active element's noise power that each user receives, ‖h_r,kᴴ Θ‖².

    Args:
        irs_user: rows h_r,kᴴ, shape (..., K, M).
        coefficients: those that act on each user, shape (..., K, M).

    Returns:
        Shape (..., K).
    """
    return abs2(irs_user * coefficients).sum(-1)


def returned_noise(irs_bs: Array, reflection: Array) -> Array:
    """The radar's covariance of active elements' unit noise, G_r diag(|v|²) G_rᴴ, shape (..., Nr, Nr)."""
    turned = irs_bs * reflection[..., None, :]
    return turned @ adjoint(turned)


def surface_power(reflection: Array, bs_irs: Array, beams: Array, noise_w: float) -> Array:
    """An active surface's output power, ‖Θ G_t W‖² + σ_v² ‖v‖², in watts, shape (...)."""
    return (abs2(reflection) * (abs2(bs_irs @ beams).sum(-1) + noise_w)).sum(-1)
