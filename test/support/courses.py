"""A robot on a scripted course, whose sensors a test puts together with the flaws that it wants."""

import numpy as np

from benchmarks.accuracy.simulator import DT, moving_average
from isekf_localization.localizer import Fix, Heading, Motion, YawRate
from isekf_localization.localizer.geodesy import LocalMap
from isekf_localization.simulation.gauss_markov import GaussMarkov
from isekf_localization.simulation.robot import Truth
from support.drives import Run

PLACE = LocalMap(47.0, 8.0)
DATUM = {"datum.latitude": 47.0, "datum.longitude": 8.0}


def parked(seconds):
    return [(seconds, 0, 0)]


def mowing(lanes, speed=0.5):
    """Return the legs of straight lanes with a half turn after each. A lane takes 25 s."""
    return [
        leg for lane in range(lanes) for leg in ((20, speed, 0), (5, 0, (-1) ** lane * np.pi / 5))
    ]


def streets(blocks, speed=12.0):
    """Return the legs of a car that slows down and turns after each block, which takes 30 s."""
    return [
        leg
        for block in range(blocks)
        for leg in ((18, speed, 0), (6, 4, 0), (6, 4, 0.26 if block % 3 else -0.26))
    ]


class Course:
    """Legs are (seconds, speed, yaw rate). A flaw is a number, or an array over `t`."""

    def __init__(self, legs, seed=0, ramp=0.5):
        self.random = np.random.default_rng(seed)
        rows = np.repeat([leg[1:] for leg in legs], [round(leg[0] / DT) for leg in legs], axis=0)
        self.t = np.arange(len(rows)) * DT
        self.speed, self.rate = moving_average(rows[:, 0], ramp), moving_average(rows[:, 1], 0.5)
        self.yaw = self.random.uniform(-np.pi, np.pi) + (np.cumsum(self.rate) - self.rate / 2) * DT
        steps = self.speed * np.exp(1j * self.yaw) * DT
        self.position = np.cumsum(steps) - steps / 2

    def during(self, start, end=np.inf):
        return (self.t >= start) & (self.t < end)

    def lasting(self, start, seconds):
        return self.during(start, start + seconds)

    def noise(self, std):
        return self.random.normal(0, std, len(self.t))

    def drift(self, std, memory):
        """Return a planar Gauss-Markov error that starts from zero. `memory` is in seconds."""
        steps = self.noise(std) + 1j * self.noise(std)
        return GaussMarkov(DT, memory).series(0j, steps)[1:]

    def wheels(self, speed=None, rate=None, noise=0.01):
        speed, rate = self.speed if speed is None else speed, self.rate if rate is None else rate
        rolling = abs(speed) + abs(rate) > 1e-9
        columns = (value + rolling * self.noise(noise) for value in (speed, rate))
        return [Motion(*row) for row in self.rows(*columns)]

    def gyro(self, bias=0.0, noise=0.003):
        return [YawRate(*row) for row in self.rows(self.rate + bias + self.noise(noise))]

    def compass(self, error=0.0, noise=0.01):
        return [Heading(*row) for row in self.rows(self.yaw + error + self.noise(noise))[::2]]

    def fixes(self, error=0.0, noise=0.01, reported_std=0.014, period=0.2, available=True):
        """`available` masks the times at which fixes are sent."""
        place = self.position + error + self.noise(noise) + 1j * self.noise(noise)
        rows = self.rows(place, reported_std + 0 * self.t, available & self.during(0))[
            :: round(period / DT)
        ]
        return [
            Fix(t, *PLACE.to_geodetic(position), variance=std**2)
            for t, position, std, sent in rows
            if sent
        ]

    def run(self, items, values=None):
        rows = self.rows(self.position, self.yaw)[::4]
        truths = [Truth(t, *PLACE.to_geodetic(position), yaw) for t, position, yaw in rows]
        return Run(items + truths, DATUM | (values or {}))

    def rows(self, *columns):
        return list(zip(self.t.tolist(), *(column.tolist() for column in columns), strict=True))
