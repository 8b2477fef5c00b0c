"""Every parameter of `isekf_node` and `isekf replay`, each defined once."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from isekf_localization.core.saturation import SaturationGains
from isekf_localization.errors import ParameterError
from isekf_localization.localizer.schema import parameter, updated

# Allowed ranges that several parameters share.
ANGLE = (-2 * math.pi, 2 * math.pi)  # rad
MEMORY = (1e-6, 0.999)  # a forgetting factor per sample, strictly between 0 and 1
POSITIVE = (1e-9, 1e9)  # any positive value, in the parameter's unit
MAP = (-1e6, 1e6)  # m, a coordinate in the map


@dataclass(frozen=True)
class Datum:
    """`datum.*`: the origin of the map on Earth."""

    latitude: float = parameter(
        math.nan,
        "Latitude of the map's origin. If it is not set, the first valid fix is the origin.",
        "deg",
        (-90, 90),
    )
    longitude: float = parameter(
        math.nan,
        "Longitude of the map's origin. Set it together with the latitude.",
        "deg",
        (-180, 180),
    )
    altitude: float = parameter(0.0, "Altitude of a fixed origin.", "m", (-1e4, 1e5))

    def __post_init__(self) -> None:
        if math.isnan(self.latitude) != math.isnan(self.longitude):
            raise ParameterError("datum.latitude and datum.longitude must be set together")

    @property
    def is_set(self) -> bool:
        return not math.isnan(self.latitude)


@dataclass(frozen=True)
class GpsParameters:
    """`gps.*`: the GNSS receiver and its antenna."""

    enabled: bool = parameter(True, "Use the fixes.", live=True)
    noise: float = parameter(
        3.2, "Standard deviation per axis of a fix that reports none.", "m", (1e-3, 1e3), live=True
    )
    lag: float = parameter(0.0, "How much older a fix is than its stamp.", "s", (-3, 10))
    antenna_x: float = parameter(
        0.0, "Distance of the antenna ahead of the base, if TF does not give it.", "m", (-50, 50)
    )
    antenna_y: float = parameter(
        0.0,
        "Distance of the antenna to the left of the base, if TF does not give it.",
        "m",
        (-50, 50),
    )
    antenna_z: float = parameter(
        0.0, "Height of the antenna above the base, if TF does not give it.", "m", (-50, 50)
    )
    type: str = parameter("nav_sat_fix", "Message type.", choices=("nav_sat_fix", "gps_fix"))
    min_status: str = parameter(
        "any",
        "Fixes of a lower status are dropped.",
        choices=("any", "sbas", "rtk_float", "rtk"),
        live=True,
    )
    max_deviation: float = parameter(
        0.0,
        "Fixes that report a larger standard deviation per axis are dropped. 0 drops none.",
        "m",
        (0, 1e3),
        live=True,
    )


@dataclass(frozen=True)
class HeadingParameters:
    """`heading.*`: the compass, or another source of absolute heading."""

    enabled: bool = parameter(True, "Use the compass.", live=True)
    type: str = parameter(
        "imu",
        "Message type. imu_heading is an Imu on `heading`, beside the one on `imu/data`.",
        choices=(
            *("imu", "magnetic_field", "float64", "quaternion"),
            *("imu_heading", "pose", "pose_with_covariance", "none"),
        ),
    )
    convention: str = parameter(
        "enu",
        "enu: counter-clockwise from east. ned: clockwise from north.",
        choices=("enu", "ned"),
    )
    unit: str = parameter("radians", "Unit of a Float64 heading.", choices=("radians", "degrees"))
    offset: float = parameter(0.0, "Added to the yaw, counter-clockwise.", "rad", ANGLE)
    offset_deviation: float = parameter(
        0.15, "Standard deviation of the error of `offset`.", "rad", (1e-3, 1)
    )
    declination: float = parameter(0.0, "Magnetic declination, east positive.", "rad", ANGLE)
    use_magnetic_model: bool = parameter(
        False, "Take the declination from the World Magnetic Model instead."
    )
    noise: float = parameter(
        0.05,
        "Initial standard deviation of a heading that reports none.",
        "rad",
        (1e-4, 3),
        live=True,
    )
    mount_roll: float = parameter(
        0.0, "Roll of the sensor on the base, if TF does not give it.", "rad", ANGLE
    )
    mount_pitch: float = parameter(
        0.0, "Pitch of the sensor on the base, if TF does not give it.", "rad", ANGLE
    )
    mount_yaw: float = parameter(
        0.0, "Yaw of the sensor on the base, if TF does not give it.", "rad", ANGLE
    )
    hard_iron_x: float = parameter(0.0, "Subtracted from the magnetic field.", "T", (-1e6, 1e6))
    hard_iron_y: float = parameter(0.0, "Subtracted from the magnetic field.", "T", (-1e6, 1e6))
    hard_iron_z: float = parameter(0.0, "Subtracted from the magnetic field.", "T", (-1e6, 1e6))


@dataclass(frozen=True)
class MotionParameters:
    """`motion.*`: the wheel odometry and the gyro."""

    enabled: bool = parameter(True, "Use the wheels.", live=True)
    type: str = parameter(
        "odometry",
        "Message type.",
        choices=("odometry", "twist", "twist_with_covariance", "ackermann"),
    )
    wheelbase: float = parameter(
        0.0, "Distance between the axles. A steering angle needs it.", "m", (0, 50)
    )
    use_gyro: bool = parameter(
        False, "Take the yaw rate from the IMU, for as long as its messages arrive."
    )
    speed_scale: float = parameter(1.0, "Multiplies the reported speed.", "", (0.01, 100))
    speed_scale_deviation: float = parameter(
        0.04, "Relative standard deviation of the error of `speed_scale`.", "", (1e-3, 0.5)
    )
    speed_noise: float = parameter(
        0.01, "Smallest standard deviation of a speed sample.", "m/s", (1e-5, 10), live=True
    )
    yaw_rate_noise: float = parameter(
        0.002, "Smallest standard deviation of a yaw-rate sample.", "rad/s", (1e-6, 10), live=True
    )
    max_speed: float = parameter(70.0, "Faster samples are dropped.", "m/s", (0.01, 200), live=True)
    max_yaw_rate: float = parameter(
        10.0, "Faster turns are dropped.", "rad/s", (0.01, 100), live=True
    )


@dataclass(frozen=True)
class VelocityParameters:
    """`velocity.*`: the receiver's Doppler velocity."""

    enabled: bool = parameter(True, "Use the receiver's velocity.", live=True)
    type: str = parameter(
        "none",
        "Message type on `gps/velocity`. gps_fix: the speed and track on `gps/fix`.",
        choices=("none", "twist_with_covariance", "twist", "odometry", "gps_fix"),
    )
    convention: str = parameter("enu", "enu: x is east. ned: x is north.", choices=("enu", "ned"))


@dataclass(frozen=True)
class SlamParameters:
    """`slam.*`: the pose from SLAM or AMCL."""

    enabled: bool = parameter(True, "Use the pose from SLAM or AMCL.", live=True)
    type: str = parameter(
        "none",
        "Message type on `pose`.",
        choices=("none", "pose_with_covariance", "pose", "odometry"),
    )
    source: str = parameter(
        "auto",
        "fixed_map: a localizer such as AMCL. odometry: poses that drift. auto: the fixes decide.",
        choices=("auto", "fixed_map", "odometry"),
    )
    frame_x: float = parameter(
        math.nan,
        "x of the pose frame's origin in the map. If it is not set, the frame is learned.",
        "m",
        MAP,
    )
    frame_y: float = parameter(
        math.nan, "y of that origin. Set it together with `frame_x`.", "m", MAP
    )
    frame_yaw: float = parameter(
        math.nan, "Yaw of that frame. Set it together with `frame_x`.", "rad", ANGLE
    )

    def __post_init__(self) -> None:
        if len({math.isnan(value) for value in (self.frame_x, self.frame_y, self.frame_yaw)}) > 1:
            raise ParameterError("slam.frame_x, frame_y and frame_yaw must be set together")


@dataclass(frozen=True)
class Channel:
    """The gains of the innovation saturation for one kind of measurement."""

    lambda1: float = parameter(0.05, "Memory of the bound σ, per sample.", "", MEMORY, live=True)
    lambda2: float = parameter(0.45, "Memory of the energy ε, per sample.", "", MEMORY, live=True)
    gamma1: float = parameter(
        20.0, "Scales the bound. A larger value lets more through.", "", POSITIVE, live=True
    )
    gamma2: float = parameter(
        0.35,
        "Sets what counts as an outlier. A larger value rejects smaller ones.",
        "",
        POSITIVE,
        live=True,
    )
    sigma0: float = parameter(1.0, "Initial σ. Changing it restarts σ.", "", POSITIVE, live=True)
    epsilon0: float = parameter(0.5, "Initial ε. Changing it restarts ε.", "", POSITIVE, live=True)

    def gains(self) -> SaturationGains:
        return SaturationGains(**vars(self))


@dataclass(frozen=True)
class Saturation:
    """`saturation.*`: how the innovation of each kind of measurement is limited."""

    position: Channel = Channel()
    heading: Channel = Channel()
    velocity: Channel = Channel()
    slam: Channel = Channel()


@dataclass(frozen=True)
class Learning:
    """`learn.*`: which sensor errors the filter estimates."""

    calibration: bool = parameter(True, "Learn compass bias, wheel scales and yaw-rate bias.")
    gps_lag: bool = parameter(True, "Learn any delay of the receiver beyond `gps.lag`.")
    drift: bool = parameter(True, "Treat GPS and compass errors as correlated in time.")
    noise: bool = parameter(True, "Measure each sensor's noise instead of believing it.")


@dataclass(frozen=True)
class Recovery:
    """`recovery.*`: when the filter accepts measurements that it has been rejecting."""

    enabled: bool = parameter(
        True,
        "Run the bank of hypotheses, so that the filter can return to a sensor that it has "
        "rejected.",
    )
    patience: float = parameter(
        60.0,
        "Time for which a sensor with a constant offset is rejected before it is accepted.",
        "s",
        (1, 3600),
        live=True,
    )


@dataclass(frozen=True)
class CorrectionLimits:
    """`correction.*`: how fast a correction of the estimate reaches the output."""

    max_speed: float = parameter(
        0.0,
        "Largest speed at which a correction moves the output. 0 applies it at once.",
        "m/s",
        (0, 100),
        live=True,
    )
    max_yaw_rate: float = parameter(
        0.0,
        "Largest rate at which a correction turns the output. 0 applies it at once.",
        "rad/s",
        (0, 100),
        live=True,
    )
    max_duration: float = parameter(
        10.0, "A correction that would take longer applies at once.", "s", (0.1, 600), live=True
    )


@dataclass(frozen=True)
class AlertLimit:
    """`alert_limit.*`: the protection levels above which the robot counts as lost."""

    position: float = parameter(
        0.0,
        "The robot is lost while the position's protection level is over this limit. 0 "
        "switches it off.",
        "m",
        (0, 1e4),
        live=True,
    )
    heading: float = parameter(
        0.0,
        "The robot is lost while the heading's protection level is over this limit. 0 switches "
        "it off.",
        "rad",
        (0, math.pi),
        live=True,
    )

    @property
    def is_set(self) -> bool:
        return bool(self.position or self.heading)


@dataclass(frozen=True)
class PaperNoise:
    """`paper.*`: the fixed noise model of the paper's filter."""

    position_process: float = parameter(0.01, "√Q of x and y per step.", "m", POSITIVE)
    heading_process: float = parameter(0.002, "√Q of the yaw per step.", "rad", POSITIVE)
    position_measurement: float = parameter(0.5, "√R of x and y.", "m", POSITIVE)
    heading_measurement: float = parameter(0.008, "√R of the yaw.", "rad", POSITIVE)
    position_initial: float = parameter(0.1, "√P₀ of x and y.", "m", POSITIVE)
    heading_initial: float = parameter(0.01, "√P₀ of the yaw.", "rad", POSITIVE)


@dataclass(frozen=True)
class Parameters:
    """The whole configuration. Make one with `Parameters().with_values({name: value})`."""

    filter: str = parameter(
        "isekf",
        "isekf: the default. ekf, gate: its model with no rejection, or with a 3σ gate. "
        "paper: the paper's equations, with the noise in `paper.*`.",
        choices=("isekf", "ekf", "gate", "paper"),
    )
    frequency: float = parameter(10.0, "Output rate.", "Hz", (0.5, 200))
    history_length: float = parameter(3.0, "How late a message may arrive.", "s", (0.5, 30))
    map_frame: str = parameter("map", "East-north-up frame at the datum.")
    odom_frame: str = parameter("odom", "Frame of the wheel odometry.")
    base_link_frame: str = parameter("base_link", "Frame of the robot.")
    publish_tf: bool = parameter(True, "Publish transforms.", live=True)
    tf_mode: str = parameter(
        "map_to_odom",
        "Links to publish. both: map→odom and odom→base_link.",
        choices=("map_to_odom", "map_to_base_link", "both"),
    )
    transform_time_offset: float = parameter(
        0.0, "Added to the stamp of the map's transform.", "s", (0, 10), live=True
    )
    datum: Datum = Datum()
    gps: GpsParameters = GpsParameters()
    heading: HeadingParameters = HeadingParameters()
    motion: MotionParameters = MotionParameters()
    saturation: Saturation = Saturation()
    learn: Learning = Learning()
    recovery: Recovery = Recovery()
    paper: PaperNoise = PaperNoise()
    publish_before_fix: bool = parameter(
        False,
        "Before the first fix, publish the dead-reckoned pose with an unknown covariance. Nav2 "
        "needs this.",
        live=True,
    )
    two_d_mode: bool = parameter(
        True, "If false, the output also has z from the fixes, and roll and pitch from the IMU."
    )
    state_file: str = parameter(
        "", "A file that keeps the datum, calibration and pose through a restart."
    )
    correction: CorrectionLimits = CorrectionLimits()
    alert_limit: AlertLimit = AlertLimit()
    velocity: VelocityParameters = VelocityParameters()
    slam: SlamParameters = SlamParameters()
    utm_frame: str = parameter(
        "",
        "Name of a frame on the datum's UTM grid, to publish on /tf_static. Empty publishes none.",
    )
    utm_as_parent: bool = parameter(
        False, "Publish the UTM frame as the map's parent, and not as its child."
    )
    utm_zero_altitude: bool = parameter(
        False, "Put the UTM frame at the map's height, and not at altitude 0."
    )

    def __post_init__(self) -> None:
        if len(set(self.frames) - {""}) < 3:
            raise ParameterError(
                "map_frame, odom_frame and base_link_frame need three different names"
            )
        if self.utm_frame.lstrip("/") in self.frames:
            raise ParameterError("utm_frame needs a name of its own")
        if self.velocity.type == "gps_fix" != self.gps.type:
            raise ParameterError("velocity.type 'gps_fix' needs gps.type 'gps_fix'")
        if self.motion.type == "ackermann" and not self.motion.wheelbase:
            raise ParameterError("motion.type 'ackermann' needs motion.wheelbase, in metres")

    @property
    def frames(self) -> tuple[str, str, str]:
        """The names of the map, odom and base frames, without the leading slash that TF refuses."""
        return (
            self.map_frame.lstrip("/"),
            self.odom_frame.lstrip("/"),
            self.base_link_frame.lstrip("/"),
        )

    def with_values(self, values: Mapping[str, object]) -> Parameters:
        """Return a copy with these dotted names changed, or raise `ParameterError`."""
        return updated(self, values)
