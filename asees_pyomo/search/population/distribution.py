"""The mutations of CMA-ES, adapted within the reduced search space.

The symbols, learning rates and updates are those of Hansen's tutorial (arXiv:1604.00772), with the reduced dimension
n' for n. Whatever a projection does across the active constraints never reaches sigma or C.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import lapack

from ...problem import Array
from .. import constants as c


def weights(lambda_: int) -> Array:
    """For offspring in order of rank: positive for the better half, where they sum to 1, and negative for the rest."""
    w = np.log((lambda_ + 1) / 2 / np.arange(1, lambda_ + 1))
    return w / w[w > 0].sum()


@dataclass
class Distribution:
    """Steps sigma A z in scaled inputs, for a standard normal z, so that C = A A^T.

    The first n' columns of A span the reduced search space. They alone give the steps on condition that the active set
    is held, and they alone are adapted.
    """

    sigma: float
    A: Array
    reduced_n: int
    p_c: Array  # in the coordinates of z, like p_sigma
    p_sigma: Array

    @classmethod
    def along(cls, tangent: Array, sigma: float) -> Self:
        n = len(tangent)
        distribution = cls(sigma, np.eye(n), n, np.zeros(n), np.zeros(n))
        distribution.turn_to(tangent)
        return distribution

    @property
    def longest(self) -> float:
        """The largest standard deviation of an input, in the reduced search space unless that is a point."""
        B = self.A[:, : self.reduced_n or None]
        return self.sigma * float(np.einsum("ij,ij->i", B, B).max()) ** 0.5

    def draw(self, rng: np.random.Generator, hold: bool) -> Array:
        B = self.A[:, : self.reduced_n] if hold else self.A
        return self.sigma * (B @ rng.standard_normal(B.shape[1]))

    def draw_within(self, rng: np.random.Generator, tangent: Array) -> Array:
        """A step on condition that it lies along the columns of `tangent`, which need not be the present ones."""
        z, n = rng.standard_normal(len(tangent)), tangent.shape[1]
        if n == 0:
            return 0 * z
        # LAPACK itself: NumPy's solve and lstsq take twice as long on a small matrix.
        return self.sigma * (tangent @ lapack.dgels(lapack.dgesv(self.A, tangent)[2], z)[1][:n])

    def turn_to(self, tangent: Array) -> None:
        """Take the orthonormal columns of `tangent` for the reduced search space. This turns z, and leaves C alone."""
        self.reduced_n = n = tangent.shape[1]
        if 0 < n < len(tangent):
            turn = np.linalg.svd(self.A - tangent @ (tangent.T @ self.A))[2][::-1]
            self.A, self.p_c, self.p_sigma = self.A @ turn.T, turn @ self.p_c, turn @ self.p_sigma
        self.p_c[n:] = self.p_sigma[n:] = 0

    def adapt(self, steps: Array) -> None:
        """Learn from a generation's steps, as they were after the projection, the best first."""
        n, w = self.reduced_n, weights(len(steps))
        B, p_c, p_sigma, selected = self.A[:, :n], self.p_c[:n], self.p_sigma[:n], w > 0
        mu_eff = 1 / (w[selected] @ w[selected])
        c_sigma, c_c = (mu_eff + 2) / (n + mu_eff + 5), (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)
        d_sigma = 1 + 2 * max(0, np.sqrt((mu_eff - 1) / (n + 1)) - 1) + c_sigma
        c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)
        c_mu = min(1 - c_1, 2 * (mu_eff - 1.75 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff))
        expected_norm = np.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))

        # A projection, or a value that comes late, can make a step that this distribution would never have drawn.
        z = np.linalg.lstsq(B, steps.T / self.sigma, rcond=None)[0].T
        z /= np.maximum(np.linalg.norm(z, axis=1, keepdims=True) / (np.sqrt(n) + 2), 1)
        z_w = w[selected] @ z[selected]

        p_sigma[:] = (1 - c_sigma) * p_sigma + np.sqrt(c_sigma * (2 - c_sigma) * mu_eff) * z_w
        path = np.linalg.norm(p_sigma) / expected_norm
        h_sigma = path < 1.4 + 2 / (n + 1)
        p_c[:] = (1 - c_c) * p_c + h_sigma * np.sqrt(c_c * (2 - c_c) * mu_eff) * z_w

        # The negative weights are limited so that C stays positive definite.
        alpha = min(1 + c_1 / c_mu, (1 - c_1 - c_mu) / (n * c_mu))
        w[~selected] *= alpha / -w[~selected].sum()
        w_o = np.where(selected, w, w * n / np.maximum(np.einsum("ij,ij->i", z, z), 1))
        kept = 1 + c_1 * (1 - h_sigma) * c_c * (2 - c_c) - c_1 - c_mu * w.sum()
        variances, axes = np.linalg.eigh(kept * np.eye(n) + c_1 * np.outer(p_c, p_c) + c_mu * (z.T * w_o) @ z)

        # A change of volume goes into sigma, so that steps off the active constraints shrink with those along them.
        lengths = np.sqrt(np.maximum(variances, c.FAINT))
        size = np.exp(np.log(lengths).mean())
        B[:] = B @ (axes * (lengths / size)) @ axes.T
        p_c[:] = axes @ (p_c @ axes / lengths)
        self.sigma *= float(size * np.exp(min(c_sigma / d_sigma * (path - 1), 1)))
