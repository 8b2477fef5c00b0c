"""Checks measurements, applies the configured conventions, and puts them into the map."""

from __future__ import annotations

import cmath
import math

from isekf_localization.localizer.geodesy import MAX_RANGE, LocalMap, displaced
from isekf_localization.localizer.input.declination import declination
from isekf_localization.localizer.input.grid import Grid
from isekf_localization.localizer.input.receivers import Receivers
from isekf_localization.localizer.input.tally import LIMITED, Tally
from isekf_localization.localizer.measurements import (
    Fix,
    Heading,
    MapFix,
    MapVelocity,
    Motion,
    Pose,
    SlamPose,
    Velocity,
    YawRate,
    wrap,
)
from isekf_localization.localizer.parameters import Datum, Gps, Parameters

NO_FIX = -1
# NavSatStatus has one value for all RTK, GBAS. The others are GPSStatus's.
SBAS, GBAS, DGPS, RTK_FIXED, RTK_FLOAT, WAAS = 1, 2, 18, 19, 20, 33
GOOD_ENOUGH = {  # by `gps.min_status`
    "sbas": {GBAS, RTK_FIXED, RTK_FLOAT, SBAS, DGPS, WAAS},
    "rtk_float": {GBAS, RTK_FIXED, RTK_FLOAT},
    "rtk": {GBAS, RTK_FIXED},
}
MAX_ALTITUDE = 1e5  # m
LEAST_VARIANCE = 1e-8  # below it, a stated variance is a way of saying "perfect"
# From these on, it is a way of saying "invalid".
MOST_POSITION_VARIANCE, MOST_ANGLE_VARIANCE, MOST_RATE_VARIANCE = 1e6, 10.0, 10.0
POSE_VARIANCE, POSE_YAW_VARIANCE = 0.25, 0.07  # RViz's, for a pose that states none
MAX_LEVER_ARM = 100.0  # m
MAX_SLAM_RANGE = 2e7  # m; its frame may be UTM
NORTH_SPACING = 200.0  # m between updates of true and magnetic north


class Intake:
    """Each method takes a measurement and its true time, and returns an event or why not."""

    def __init__(self, parameters: Parameters, datum: Datum) -> None:
        self.parameters = parameters
        self.map = (
            LocalMap(datum.latitude, datum.longitude, datum.altitude) if datum.is_set else None
        )
        self.altitude = datum.altitude  # the latest that a fix stated
        self.pose_at_first_fix: tuple[complex, float] | None = None  # else the fix is the datum
        self.convergence = 0.0  # the map's angle of true east at the robot
        self._model_declination: float | None = None
        self.twist_is_in_the_world = False
        self._lacks_altitude = not datum.is_set
        self._north_taken_at = complex(math.inf)
        self._receivers, self._grid = Receivers(), Grid()

    def follow(self, position: complex, time: float) -> None:
        """Keep north right as the robot travels."""
        if self.map and abs(position - self._north_taken_at) > NORTH_SPACING:
            self._north_taken_at = position
            self.convergence = self.map.convergence(position)
            if self.parameters.heading.use_magnetic_model:
                self._model_declination = declination(*self.map.to_geodetic(position), time)

    def fix(self, fix: Fix, time: float, tally: Tally) -> MapFix | str:
        _, latitude, longitude, _, variance, _, antenna, _ = fix
        gps = self.parameters.gps
        if refusal := "disabled" if not gps.enabled else _flaw(fix, gps):
            if refusal in LIMITED:
                stated = f"{math.sqrt(variance):.3g} m" if variance > LEAST_VARIANCE else "nothing"
                tally.latest[refusal] = f"had status {fix.status}, and stated {stated}"
            return refusal
        if antenna is None:
            antenna = complex(gps.antenna_x, gps.antenna_y)
        if not math.hypot(antenna.real, antenna.imag) <= MAX_LEVER_ARM:
            return "invalid"
        local_map = self._map_for(fix, antenna)
        position = local_map.to_map(latitude, longitude)
        # The far side of the Earth projects to infinity, and that fails this test too.
        if not abs(position) < MAX_RANGE:
            return "too far"
        if cmath.isinf(self._north_taken_at):
            self.follow(position, time)
        if not variance > LEAST_VARIANCE:
            variance = gps.noise**2
            tally.repaired["no covariance"] += 1
        if self._receivers.outranks(time, variance):
            return "outranked"
        if (resolution := self._grid.resolution(latitude, longitude)) ** 2 / 3 > variance:
            tally.repaired["rounded"] += 1
            return MapFix(time - gps.lag, position, resolution**2 / 3, antenna, resolution)
        return MapFix(time - gps.lag, position, variance, antenna)

    def _map_for(self, fix: Fix, antenna: complex) -> LocalMap:
        """The first fix gives the datum, and the first with an altitude gives that."""
        if not self.map:
            pose = self.pose_at_first_fix
            place = pose[0] + antenna * cmath.rect(1.0, pose[1]) if pose else 0j
            datum = displaced(fix.latitude, fix.longitude, -place) if place else fix[1:3]
            self.map = LocalMap(*datum, self.altitude)
        if abs(fix.altitude) < MAX_ALTITUDE:
            self.altitude = fix.altitude
            ground = fix.altitude if self.parameters.two_d_mode else self.base_altitude(fix)
            if self._lacks_altitude and math.isfinite(ground):
                self.map.altitude, self._lacks_altitude = ground, False
        return self.map

    def base_altitude(self, fix: Fix) -> float:
        """Return the altitude of the base by this fix, or NaN."""
        height = self.parameters.gps.antenna_z if fix.antenna_height is None else fix.antenna_height
        altitude = fix.altitude - height
        return altitude if abs(altitude) < MAX_ALTITUDE else math.nan

    def heading(self, heading: Heading, time: float, tally: Tally) -> Heading | str:
        _, yaw, variance = heading
        compass = self.parameters.heading
        if not compass.enabled or compass.type == "none":
            return "disabled"
        if not abs(yaw) < 1e6:
            return "invalid"
        if compass.use_magnetic_model and self._model_declination is None:
            return "no place yet"
        if variance >= MOST_ANGLE_VARIANCE:
            return "too uncertain"
        if not variance > LEAST_VARIANCE:
            variance = compass.noise**2
            tally.repaired["no covariance"] += 1
        if compass.convention == "ned":
            yaw = math.pi / 2 - yaw
        yaw -= compass.declination if self._model_declination is None else self._model_declination
        return Heading(time, wrap(yaw + compass.offset + self.convergence), variance)

    def motion(self, motion: Motion, time: float, tally: Tally) -> Motion | str:
        _, speed, yaw_rate, speed_variance, yaw_rate_variance, lateral_speed, has_yaw_rate = motion
        wheels = self.parameters.motion
        if not wheels.enabled or self.twist_is_in_the_world:
            return "world frame" if wheels.enabled else "disabled"
        speed *= wheels.speed_scale
        lateral_speed = 0.0 if math.isnan(lateral_speed) else lateral_speed * wheels.speed_scale
        pace = math.hypot(speed, lateral_speed)
        if not (pace <= wheels.max_speed and abs(yaw_rate) <= wheels.max_yaw_rate):
            return "impossible" if math.isfinite(pace + yaw_rate) else "invalid"
        if not LEAST_VARIANCE < speed_variance < MOST_RATE_VARIANCE:
            speed_variance = wheels.speed_noise**2
        if not LEAST_VARIANCE < yaw_rate_variance < MOST_RATE_VARIANCE:
            yaw_rate_variance = wheels.yaw_rate_noise**2
        return Motion(
            time, speed, yaw_rate, speed_variance, yaw_rate_variance, lateral_speed, has_yaw_rate
        )

    def gyro(self, gyro: YawRate, time: float, tally: Tally) -> YawRate | str:
        if not abs(gyro.yaw_rate) <= self.parameters.motion.max_yaw_rate:
            return "impossible" if math.isfinite(gyro.yaw_rate) else "unset"
        return YawRate(time, gyro.yaw_rate)

    def velocity(self, velocity: Velocity, time: float, tally: Tally) -> MapVelocity | str:
        _, east, north, variance = velocity
        if not self.parameters.velocity.enabled or self.parameters.filter == "paper":
            return "disabled"
        if not (speed := math.hypot(east, north)) <= self.parameters.motion.max_speed:
            return "impossible" if math.isfinite(speed) else "invalid"
        if variance >= MOST_POSITION_VARIANCE:
            return "too uncertain"
        if self.parameters.velocity.convention == "ned":
            east, north = north, east
        in_map = complex(east, north) * cmath.rect(1.0, self.convergence)
        return MapVelocity(
            time - self.parameters.gps.lag, in_map, variance if variance > 0 else 0.0
        )

    def slam(self, pose: SlamPose, time: float, tally: Tally) -> SlamPose | str:
        if not self.parameters.slam.enabled or self.parameters.filter == "paper":
            return "disabled"
        sound = math.hypot(pose.x, pose.y) < MAX_SLAM_RANGE and abs(pose.yaw) < 1e6
        return pose._replace(time=time) if sound else "invalid"

    def pose(self, pose: Pose, time: float, tally: Tally) -> Pose | str:
        _, x, y, yaw, variance, yaw_variance = pose
        if not (math.hypot(x, y) < MAX_RANGE and abs(yaw) < 1e6):
            return "invalid"
        if not LEAST_VARIANCE < variance < MOST_POSITION_VARIANCE:
            variance = POSE_VARIANCE
        if not LEAST_VARIANCE < yaw_variance < MOST_ANGLE_VARIANCE:
            yaw_variance = POSE_YAW_VARIANCE
        return Pose(time, x, y, wrap(yaw), variance, yaw_variance)


def _flaw(fix: Fix, gps: Gps) -> str | None:
    if fix.status == NO_FIX:
        return "no fix"
    if gps.min_status != "any" and fix.status not in GOOD_ENOUGH[gps.min_status]:
        return "low status"
    if not (abs(fix.latitude) <= 90 and abs(fix.longitude) <= 180):
        return "invalid"
    if fix.latitude == fix.longitude == 0:
        return "placeholder"
    if fix.variance >= MOST_POSITION_VARIANCE:
        return "too uncertain"
    deviation = math.sqrt(fix.variance) if fix.variance > LEAST_VARIANCE else gps.noise
    return "too coarse" if 0 < gps.max_deviation < deviation else None
