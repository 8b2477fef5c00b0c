"""Validates measurements, applies the configured conventions, and converts them to the map frame.

Range checks are written as `not value < limit`, so that NaN fails them too. The records for
frequent messages are built by position, because that is much faster than by keyword.
"""

from __future__ import annotations

import cmath
import math

from isekf_localization.localizer.geodesy import MAX_RANGE, LocalMap, displaced
from isekf_localization.localizer.input.declination import declination
from isekf_localization.localizer.input.receiver_selection import ReceiverSelector
from isekf_localization.localizer.input.rounding import RoundingDetector
from isekf_localization.localizer.input.tally import USER_REQUESTED_DROPS, Tally
from isekf_localization.localizer.measurements import (
    Fix,
    Heading,
    MapFix,
    MapVelocity,
    Motion,
    PlanarPose,
    Pose,
    SlamPose,
    Velocity,
    YawRate,
    wrap,
)
from isekf_localization.localizer.parameters import Datum, GpsParameters, Parameters

# Values of `Fix.status`. NavSatStatus ends at GBAS, which it uses for every kind of RTK.
# The higher values are those of GPSStatus.
NO_FIX = -1
SBAS = 1
GBAS = 2
DGPS = 18
RTK_FIXED = 19
RTK_FLOAT = 20
WAAS = 33
ACCEPTED_STATUSES = {  # by the value of `gps.min_status`
    "sbas": {GBAS, RTK_FIXED, RTK_FLOAT, SBAS, DGPS, WAAS},
    "rtk_float": {GBAS, RTK_FIXED, RTK_FLOAT},
    "rtk": {GBAS, RTK_FIXED},
}

# In the unit of any variance. Drivers send this or less when they do not know the variance.
MIN_REPORTED_VARIANCE = 1e-8
# Drivers mark a value as invalid with a huge variance. These are the thresholds.
INVALID_POSITION_VARIANCE = 1e6  # m²
INVALID_YAW_VARIANCE = 10.0  # rad²
INVALID_SPEED_VARIANCE = 10.0  # (m/s)², of the wheels
INVALID_YAW_RATE_VARIANCE = 10.0  # (rad/s)²
INVALID_VELOCITY_VARIANCE = 1e6  # (m/s)², of the receiver
# m². The position variance of a pose that reports none. It is the value that RViz sends.
DEFAULT_POSE_POSITION_VARIANCE = 0.25
# rad². The same for its yaw.
DEFAULT_POSE_YAW_VARIANCE = 0.07
# Ratio of the squared rounding step to the variance of a rounded fix. A value of 3 is an error
# that is uniform within one whole step to each side.
ROUNDING_VARIANCE_DIVISOR = 3

# Degrees. A latitude of larger magnitude is invalid.
MAX_LATITUDE = 90
# Degrees. A longitude of larger magnitude is invalid.
MAX_LONGITUDE = 180
# m. An altitude of larger magnitude is ignored.
MAX_ALTITUDE = 1e5
# rad. A yaw of larger magnitude is invalid. It is generous, because a yaw need not be wrapped.
MAX_YAW = 1e6
# m. An antenna that is further from the base is invalid.
MAX_LEVER_ARM = 100.0
# m. A SLAM pose that is further from its origin is invalid. Its frame may be a UTM grid.
MAX_SLAM_RANGE = 2e7
# m that the robot moves before the meridian convergence and the declination are computed again.
NORTH_UPDATE_DISTANCE = 200.0


class Intake:
    """Turns measurements into events for the estimator, and owns the map.

    There is one method for each sensor. It takes a measurement, the time of measurement and the
    sensor's tally. It returns the event, or the reason for dropping the measurement.
    """

    def __init__(self, parameters: Parameters, datum: Datum) -> None:
        self.parameters = parameters
        self.map: LocalMap | None = None
        if datum.is_set:
            self.map = LocalMap(datum.latitude, datum.longitude, datum.altitude)
        self.altitude = datum.altitude  # m, the latest that a fix reported
        # If set, the first fix places the datum so that the robot keeps this pose in the map.
        self.pose_at_first_fix: PlanarPose | None = None
        self.twist_is_in_world_frame = False  # if so, the wheel odometry is dropped
        self._datum_needs_altitude = not datum.is_set
        self._convergence = 0.0  # rad, the angle in the map of true east at the robot
        self._model_declination: float | None = None  # rad, by the World Magnetic Model
        self._north_update_position = complex(math.inf)  # where those two were computed
        self.forget_fixes()

    def forget_fixes(self) -> None:
        """Forget what the fixes so far have shown about the receivers."""
        self._receiver_selector = ReceiverSelector()
        self._rounding_detector = RoundingDetector()

    def update_north(self, position: complex, time: float) -> None:
        """Update the directions of true and magnetic north for the robot's position."""
        if self.map and abs(position - self._north_update_position) > NORTH_UPDATE_DISTANCE:
            self._north_update_position = position
            self._convergence = self.map.convergence(position)
            if self.parameters.heading.use_magnetic_model:
                latitude, longitude = self.map.to_geodetic(position)
                self._model_declination = declination(latitude, longitude, time)

    def fix(self, fix: Fix, time: float, tally: Tally) -> MapFix | str:
        """Project a fix into the map. The first valid fix creates the map if there is none."""
        gps = self.parameters.gps
        if drop_reason := _reason_to_drop(fix, gps):
            if drop_reason in USER_REQUESTED_DROPS:
                tally.latest[drop_reason] = _describe_quality(fix)
            return drop_reason
        antenna = fix.antenna
        if antenna is None:
            antenna = complex(gps.antenna_x, gps.antenna_y)
        if not math.hypot(antenna.real, antenna.imag) <= MAX_LEVER_ARM:
            return "invalid"

        if not self.map:
            self.map = self._map_from_first_fix(fix, antenna)
        self._update_altitude(fix, self.map)
        position = self.map.to_map(fix.latitude, fix.longitude)
        # The far side of the Earth projects to infinity, and that fails this test too.
        if not abs(position) < MAX_RANGE:
            return "too far"
        if cmath.isinf(self._north_update_position):
            self.update_north(position, time)

        variance = fix.variance
        if not variance > MIN_REPORTED_VARIANCE:
            variance = gps.noise**2
            tally.repaired["no covariance"] += 1
        if not self._receiver_selector.accept(time, variance):
            return "outranked"
        resolution = self._rounding_detector.add(fix.latitude, fix.longitude)
        rounding_variance = resolution**2 / ROUNDING_VARIANCE_DIVISOR
        if rounding_variance > variance:
            tally.repaired["rounded"] += 1
            return MapFix(time - gps.lag, position, rounding_variance, antenna, resolution)
        return MapFix(time - gps.lag, position, variance, antenna)

    def base_altitude(self, fix: Fix) -> float:
        """Return the altitude of the base according to this fix, or NaN if it has none."""
        antenna_height = fix.antenna_height
        if antenna_height is None:
            antenna_height = self.parameters.gps.antenna_z
        altitude = fix.altitude - antenna_height
        return altitude if abs(altitude) < MAX_ALTITUDE else math.nan

    def heading(self, heading: Heading, time: float, tally: Tally) -> Heading | str:
        """Convert a heading to the yaw of the base in the map."""
        yaw = heading.yaw
        variance = heading.variance
        compass = self.parameters.heading
        if not compass.enabled or compass.type == "none":
            return "disabled"
        if not abs(yaw) < MAX_YAW:
            return "invalid"
        if compass.use_magnetic_model and self._model_declination is None:
            return "no place yet"
        if variance >= INVALID_YAW_VARIANCE:
            return "too uncertain"
        if not variance > MIN_REPORTED_VARIANCE:
            variance = compass.noise**2
            tally.repaired["no covariance"] += 1
        if compass.convention == "ned":
            yaw = math.pi / 2 - yaw
        yaw -= compass.declination if self._model_declination is None else self._model_declination
        return Heading(time, wrap(yaw + compass.offset + self._convergence), variance)

    def motion(self, motion: Motion, time: float, tally: Tally) -> Motion | str:
        """Scale the wheel speeds, and replace unusable variances with the configured noise."""
        _, speed, yaw_rate, speed_variance, yaw_rate_variance, lateral_speed, has_yaw_rate = motion
        wheels = self.parameters.motion
        if not wheels.enabled:
            return "disabled"
        speed *= wheels.speed_scale
        lateral_speed = 0.0 if math.isnan(lateral_speed) else lateral_speed * wheels.speed_scale
        total_speed = math.hypot(speed, lateral_speed)
        if not (total_speed <= wheels.max_speed and abs(yaw_rate) <= wheels.max_yaw_rate):
            return "impossible" if math.isfinite(total_speed + yaw_rate) else "invalid"
        if self.twist_is_in_world_frame:
            return "world frame"
        if not MIN_REPORTED_VARIANCE < speed_variance < INVALID_SPEED_VARIANCE:
            speed_variance = wheels.speed_noise**2
        if not MIN_REPORTED_VARIANCE < yaw_rate_variance < INVALID_YAW_RATE_VARIANCE:
            yaw_rate_variance = wheels.yaw_rate_noise**2
        return Motion(
            time, speed, yaw_rate, speed_variance, yaw_rate_variance, lateral_speed, has_yaw_rate
        )

    def gyro(self, gyro: YawRate, time: float, tally: Tally) -> YawRate | str:
        """Check the range of a gyro sample."""
        if not abs(gyro.yaw_rate) <= self.parameters.motion.max_yaw_rate:
            return "impossible" if math.isfinite(gyro.yaw_rate) else "unset"
        return YawRate(time, gyro.yaw_rate)

    def velocity(self, velocity: Velocity, time: float, tally: Tally) -> MapVelocity | str:
        """Rotate the receiver's velocity into the map's axes. An unknown variance becomes 0."""
        _, east, north, variance = velocity
        if not self.parameters.velocity.enabled or self.parameters.filter == "paper":
            return "disabled"
        speed = math.hypot(east, north)
        if not speed <= self.parameters.motion.max_speed:
            return "impossible" if math.isfinite(speed) else "invalid"
        if variance >= INVALID_VELOCITY_VARIANCE:
            return "too uncertain"
        if not variance > 0:
            variance = 0.0
        if self.parameters.velocity.convention == "ned":
            east, north = north, east
        in_map = complex(east, north) * cmath.rect(1.0, self._convergence)
        return MapVelocity(time - self.parameters.gps.lag, in_map, variance)

    def slam(self, pose: SlamPose, time: float, tally: Tally) -> SlamPose | str:
        """Check a SLAM pose. It stays in its own frame. An unknown variance is 0."""
        if not self.parameters.slam.enabled or self.parameters.filter == "paper":
            return "disabled"
        if not (math.hypot(pose.x, pose.y) < MAX_SLAM_RANGE and abs(pose.yaw) < MAX_YAW):
            return "invalid"
        variances = pose.position_variance, pose.yaw_variance
        # The covariance of an odometry grows for ever, and says nothing about its latest motion.
        if self.parameters.slam.source == "odometry":
            variances = 0.0, 0.0
        elif variances[0] >= INVALID_POSITION_VARIANCE:
            return "too uncertain"
        position_variance, yaw_variance = (value if value > 0 else 0.0 for value in variances)
        return pose._replace(
            time=time,
            position_variance=position_variance,
            yaw_variance=min(yaw_variance, INVALID_YAW_VARIANCE),
        )

    def pose(self, pose: Pose, time: float, tally: Tally) -> Pose | str:
        """Check the range of a pose from the user, and replace unusable variances."""
        if not (math.hypot(pose.x, pose.y) < MAX_RANGE and abs(pose.yaw) < MAX_YAW):
            return "invalid"
        position_variance = pose.position_variance
        if not MIN_REPORTED_VARIANCE < position_variance < INVALID_POSITION_VARIANCE:
            position_variance = DEFAULT_POSE_POSITION_VARIANCE
        yaw_variance = pose.yaw_variance
        if not MIN_REPORTED_VARIANCE < yaw_variance < INVALID_YAW_VARIANCE:
            yaw_variance = DEFAULT_POSE_YAW_VARIANCE
        return Pose(
            time=time,
            x=pose.x,
            y=pose.y,
            yaw=wrap(pose.yaw),
            position_variance=position_variance,
            yaw_variance=yaw_variance,
        )

    def _map_from_first_fix(self, fix: Fix, antenna: complex) -> LocalMap:
        """Put the datum at the fix, or where it must be for `pose_at_first_fix` to be right."""
        antenna_in_map = 0j
        if self.pose_at_first_fix:
            position, yaw = self.pose_at_first_fix
            antenna_in_map = position + antenna * cmath.rect(1.0, yaw)
        if not antenna_in_map:
            return LocalMap(fix.latitude, fix.longitude, self.altitude)
        latitude, longitude = displaced(fix.latitude, fix.longitude, -antenna_in_map)
        return LocalMap(latitude, longitude, self.altitude)

    def _update_altitude(self, fix: Fix, local_map: LocalMap) -> None:
        """Store a valid altitude. The first one also completes a datum that came from a fix."""
        if not abs(fix.altitude) < MAX_ALTITUDE:
            return
        self.altitude = fix.altitude
        if self._datum_needs_altitude:
            altitude = fix.altitude if self.parameters.two_d_mode else self.base_altitude(fix)
            if math.isfinite(altitude):
                local_map.altitude = altitude
                self._datum_needs_altitude = False


def _reason_to_drop(fix: Fix, gps: GpsParameters) -> str | None:
    """Make the checks that need only the fix itself. Return None if it passes them."""
    if not gps.enabled:
        return "disabled"
    if fix.status == NO_FIX:
        return "no fix"
    if gps.min_status != "any" and fix.status not in ACCEPTED_STATUSES[gps.min_status]:
        return "low status"
    if not (abs(fix.latitude) <= MAX_LATITUDE and abs(fix.longitude) <= MAX_LONGITUDE):
        return "invalid"
    if fix.latitude == fix.longitude == 0:
        return "placeholder"
    if fix.variance >= INVALID_POSITION_VARIANCE:
        return "too uncertain"
    if gps.max_deviation > 0:
        std = math.sqrt(fix.variance) if fix.variance > MIN_REPORTED_VARIANCE else gps.noise
        if std > gps.max_deviation:
            return "too coarse"
    return None


def _describe_quality(fix: Fix) -> str:
    """Describe the fix's status and standard deviation, to help the user choose the limits."""
    has_variance = fix.variance > MIN_REPORTED_VARIANCE
    reported = f"{math.sqrt(fix.variance):.3g} m" if has_variance else "nothing"
    return f"had status {fix.status}, and reported {reported}"
