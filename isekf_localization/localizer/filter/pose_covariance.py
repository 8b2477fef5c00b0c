"""The covariance of a planar pose in plain numbers, which are faster than a 3×3 array."""

from __future__ import annotations

from dataclasses import dataclass

from isekf_localization.localizer.results import UNKNOWN_YAW_VARIANCE

from .bank.spread import Spread
from .model import state
from .model.belief import Belief

# If its determinant is a smaller share of the product of its diagonal, rounding decides whether
# the matrix is positive definite.
MIN_RELATIVE_DETERMINANT = 1e-7
MIN_VARIANCE = 1e-7  # m² or rad²

_X, _Y = state.POSITION.start, state.POSITION.start + 1


@dataclass(slots=True)
class PoseCovariance:
    """The fields are those of `Estimate`. The methods work in place."""

    var_x: float
    cov_xy: float
    var_y: float
    cov_x_yaw: float
    cov_y_yaw: float
    var_yaw: float

    @classmethod
    def of(cls, belief: Belief) -> PoseCovariance:
        entry = belief.P.item
        return cls(
            var_x=entry(_X, _X),
            cov_xy=entry(_X, _Y),
            var_y=entry(_Y, _Y),
            cov_x_yaw=entry(_X, state.YAW),
            cov_y_yaw=entry(_Y, state.YAW),
            var_yaw=entry(state.YAW, state.YAW),
        )

    def drive(self, displacement: complex) -> None:
        """Apply P ← A·P·Aᵀ for a displacement whose direction depends on the yaw."""
        a, b = -displacement.imag, displacement.real  # d x / d yaw and d y / d yaw
        self.var_x += a * (2 * self.cov_x_yaw + a * self.var_yaw)
        self.var_y += b * (2 * self.cov_y_yaw + b * self.var_yaw)
        self.cov_xy += a * self.cov_y_yaw + b * self.cov_x_yaw + a * b * self.var_yaw
        self.cov_x_yaw += a * self.var_yaw
        self.cov_y_yaw += b * self.var_yaw

    def add_position_variance(self, variance: float, least_total: float) -> None:
        """Add a variance to both axes, or more if their mean would stay under `least_total`."""
        variance = max(variance, least_total - (self.var_x + self.var_y) / 2)
        self.var_x += variance
        self.var_y += variance

    def forget_yaw(self) -> None:
        self.cov_x_yaw = self.cov_y_yaw = 0.0
        self.var_yaw = UNKNOWN_YAW_VARIANCE

    def add_spread(self, spread: Spread) -> None:
        """Stretch it towards the alternatives. They never make a known heading unknown."""
        self.var_x += spread.var_x
        self.cov_xy += spread.cov_xy
        self.var_y += spread.var_y
        halfway_to_unknown = (self.var_yaw + UNKNOWN_YAW_VARIANCE) / 2
        self.var_yaw = min(self.var_yaw + spread.var_yaw, halfway_to_unknown)

    def ensure_positive_definite(self) -> None:
        """If wild input has stretched the ellipse beyond precision, put a circle around it."""
        xx, xy, yy = self.var_x, self.cov_xy, self.var_y
        xa, ya, aa = self.cov_x_yaw, self.cov_y_yaw, self.var_yaw
        minor = xx * yy - xy * xy
        determinant = aa * minor - yy * xa * xa + 2 * xy * xa * ya - xx * ya * ya
        least_determinant = MIN_RELATIVE_DETERMINANT * xx * yy * aa
        if not (xx > 0 and aa > 0 and minor > 0 and determinant > least_determinant):
            self.var_x = self.var_y = abs(xx) + abs(yy) + MIN_VARIANCE
            self.cov_xy = self.cov_x_yaw = self.cov_y_yaw = 0.0
            self.var_yaw = abs(aa) + MIN_VARIANCE
