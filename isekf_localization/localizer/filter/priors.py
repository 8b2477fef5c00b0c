"""All the priors of the default estimator, in one record."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from isekf_localization.localizer import schema
from isekf_localization.localizer.integrity.priors import LevelFactors, ProtectionPriors
from isekf_localization.localizer.prior import prior

from .bank.priors import BankPriors
from .checks.priors import CheckPriors
from .course.priors import CoursePriors
from .odometry.priors import OdometryPriors
from .sources.common.priors import FaultPriors, NoiseEstimationPriors
from .sources.compass.priors import CompassPriors
from .sources.gnss.priors import GnssPriors
from .sources.slam.priors import SlamPriors
from .sources.velocity.priors import VelocityPriors
from .sources.wheels.priors import WheelPriors


@dataclass(frozen=True)
class EstimatorPriors:
    """When the estimator runs a cycle, what it reports, and how it starts."""

    max_prediction_step: float = prior(
        1.05, "s", "A cycle runs after this time even if no source asks for one."
    )
    review_period: float = prior(0.35, "s", "Least time between two reviews of the hypotheses.")
    review_without_fixes_time: float = prior(
        2.5, "s", "After this time without a fix, the cycles of other sources include a review."
    )
    min_recovery_turn: float = prior(
        0.1, "rad", "A recovery that neither jumps nor turns by this much is not reported."
    )
    recovered_status_time: float = prior(
        5.0, "s", "The status is `recovered` for this long, so that /diagnostics shows it."
    )
    epoch_period: float = prior(0.95, "s", "Least time between two epochs for the findings.")
    max_reported_offset_std: float = prior(
        0.05, "m", "The findings are told the reference offset once it is known this well."
    )
    calibration_lifetime: float = prior(
        4e4, "s", "Driving time in which a calibration state drifts by its initial variance."
    )
    initial_position_inflation: float = prior(
        1e4, "1", "Initial position variance over the first sample's, so that this sample decides."
    )
    restored_variance_share: float = prior(
        0.02, "1", "Share of its initial variance that a restored calibration value regains."
    )
    parked_yaw_std: float = prior(
        0.03, "rad", "Angle by which a parked robot may have been turned unnoticed."
    )
    yaw_std_before_fix: float = prior(
        0.01, "rad/m", "Error of a restored heading, per metre driven before the first fix."
    )
    position_std_before_fix: float = prior(
        0.1, "m/m", "Error of a restored position, per metre driven before the first fix."
    )


@dataclass(frozen=True)
class Priors:
    """The priors of each part. `docs/priors.md` lists them."""

    estimator: EstimatorPriors = field(default_factory=EstimatorPriors)
    bank: BankPriors = field(default_factory=BankPriors)
    faults: FaultPriors = field(default_factory=FaultPriors)
    noise_estimation: NoiseEstimationPriors = field(default_factory=NoiseEstimationPriors)
    odometry: OdometryPriors = field(default_factory=OdometryPriors)
    wheels: WheelPriors = field(default_factory=WheelPriors)
    course: CoursePriors = field(default_factory=CoursePriors)
    gnss: GnssPriors = field(default_factory=GnssPriors)
    compass: CompassPriors = field(default_factory=CompassPriors)
    velocity: VelocityPriors = field(default_factory=VelocityPriors)
    slam: SlamPriors = field(default_factory=SlamPriors)
    checks: CheckPriors = field(default_factory=CheckPriors)
    protection: ProtectionPriors = field(default_factory=ProtectionPriors)
    level_factors: LevelFactors = field(default_factory=LevelFactors)

    def with_values(self, values: Mapping[str, object]) -> Priors:
        """Return a copy with these dotted names changed, or raise `ParameterError`."""
        return schema.updated(self, values)


DEFAULT_PRIORS = Priors()
