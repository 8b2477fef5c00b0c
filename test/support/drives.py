"""Runs the localizer over simulated drives."""

import numpy as np

from isekf_localization.analysis.cycles import run_cycles
from isekf_localization.analysis.scores.metrics import pose_covariance, rms, wrap_angles
from isekf_localization.localizer import Localizer, Parameters
from isekf_localization.localizer.results import Fusion, Recovered
from isekf_localization.simulation.robot import RobotSettings, Truth
from isekf_localization.simulation.scenarios import Scenario, drive, scenarios


def samples(duration=60, scenario=None, *faults, **settings):
    """`scenario` is a name, a Scenario, or the first of several faults."""
    settings = RobotSettings(**settings)
    if isinstance(scenario, str):
        scenario = scenarios(settings.seed)[scenario]
    elif not isinstance(scenario, Scenario):
        scenario = Scenario((scenario, *faults) if scenario else ())
    return list(drive(settings, duration, scenario))


def changed(items, kind, change, start=-np.inf, end=np.inf):
    """Apply `change` to the items of one kind within a span; None removes an item."""
    result = (change(i) if isinstance(i, kind) and start <= i.time < end else i for i in items)
    return [item for item in result if item is not None]


class Run:
    """Items are samples, or pairs of a receive time and a sample."""

    def __init__(self, items, values=None):
        notes, truths = [], []
        self.localizer = Localizer(Parameters().with_values(values or {}), notes.append)
        arrivals = [item if type(item) is tuple else (item.time, item) for item in items]
        arrivals.sort(key=lambda arrival: arrival[0])
        self.estimates = list(run_cycles(arrivals, self.localizer, truths.append))
        self.notes, self.tallies = notes, self.localizer.tallies
        self.recoveries = [note for note in notes if isinstance(note, Recovered)]
        self.times = np.array([e.time for e in self.estimates])
        self.track = np.array([complex(e.x, e.y) for e in self.estimates])
        self.truths = [t for t in truths if isinstance(t, Truth)]

    def errors(self, start=10, end=np.inf):
        truths = [t for t in self.truths if start <= t.time <= end]
        true = [self.localizer.map.to_map(t.latitude, t.longitude) for t in truths]
        return abs(np.interp([t.time for t in truths], self.times, self.track) - true)

    def rmse(self, start=10, end=np.inf):
        return rms(self.errors(start, end))

    def yaw_error(self, start=10, quantile=1.0):
        """By default the largest, against true north at the robot."""
        errors = []
        for truth in (t for t in self.truths[::5] if t.time >= start):
            e = self.at(truth.time)
            errors.append(e.yaw - self.localizer.map.convergence(complex(e.x, e.y)) - truth.yaw)
        return np.quantile(abs(wrap_angles(np.array(errors))), quantile)

    def fusions(self, sensor):
        return [n for n in self.notes if isinstance(n, Fusion) and n.sensor == sensor]

    def at(self, time):
        return self.estimates[abs(self.times - time).argmin()]


def is_valid(estimate):
    P = pose_covariance(estimate)
    if not (np.isfinite((*estimate[:12], estimate.lateral_speed)).all() and P.diagonal().min() > 0):
        return False
    return np.linalg.eigvalsh(P / np.sqrt(np.outer(P.diagonal(), P.diagonal())))[0] > 0
