"""The rotation, scale and shift that best lay one path on another, kept as running sums."""

from __future__ import annotations

import cmath
from typing import NamedTuple


class SimilarityFit(NamedTuple):
    """Fits fix ≈ factor·point + shift by least squares. The sums are about the means, in m²."""

    pairs: float = 0.0  # their number, or the sum of their weights
    mean_point: complex = 0j
    mean_fix: complex = 0j
    cross_sum: complex = 0j  # of fix·conj(point)
    point_square_sum: float = 0.0
    fix_square_sum: float = 0.0

    def including(self, point: complex, fix: complex, weight: float = 1.0) -> SimilarityFit:
        """Return it with one more pair, by Welford's update."""
        pairs = self.pairs + weight
        point_step, fix_step = point - self.mean_point, fix - self.mean_fix
        share = weight / pairs
        factor = share * self.pairs
        return SimilarityFit(
            pairs=pairs,
            mean_point=self.mean_point + share * point_step,
            mean_fix=self.mean_fix + share * fix_step,
            cross_sum=self.cross_sum + factor * fix_step * point_step.conjugate(),
            point_square_sum=self.point_square_sum + factor * abs(point_step) ** 2,
            fix_square_sum=self.fix_square_sum + factor * abs(fix_step) ** 2,
        )

    def faded(self, kept: float) -> SimilarityFit:
        """Return it with the weight of each pair multiplied by `kept`."""
        return self._replace(
            pairs=kept * self.pairs,
            cross_sum=kept * self.cross_sum,
            point_square_sum=kept * self.point_square_sum,
            fix_square_sum=kept * self.fix_square_sum,
        )

    @property
    def rotation(self) -> float:
        return cmath.phase(self.cross_sum)

    @property
    def scale(self) -> float:
        return abs(self.cross_sum) / self.point_square_sum

    @property
    def product_of_rms_radii(self) -> float:
        """That of the two paths about their centres in m², as far as they agree in shape."""
        return abs(self.cross_sum) / (self.pairs or 1.0)

    @property
    def residual_sum(self) -> float:
        """The sum of the squared residuals after rotation and shift."""
        return max(self.point_square_sum + self.fix_square_sum - 2 * abs(self.cross_sum), 0.0)

    @property
    def scaled_residual_sum(self) -> float:
        """The same after rotation, shift and scaling."""
        return max(self.fix_square_sum - abs(self.cross_sum) * self.scale, 0.0)
