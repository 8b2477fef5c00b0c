"""`make ablation`: what each part of the default filter earns.

Usage: make ablation [ARGS=FOLDER], where FOLDER holds real/ and peer_scores.csv.
"""

from __future__ import annotations

import csv
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np

from isekf_localization.analysis.replay import Replay
from isekf_localization.localizer import Parameters
from isekf_localization.localizer.filter import faults, rewrites
from isekf_localization.localizer.presets import PAPER
from isekf_localization.recordings.opening import open_recording
from isekf_localization.simulation.robot import RobotSettings
from isekf_localization.simulation.scenarios import drive, scenarios
from tools.processes import ROOT

SWITCHED_OFF = {
    "default": {},
    "no saturation (`filter: ekf`)": {"filter": "ekf"},
    "3σ gate instead (`filter: gate`)": {"filter": "gate"},
    "one filter (no `recovery.enabled`)": {"recovery.enabled": False},
    "no `learn.calibration`": {"learn.calibration": False},
    "no `learn.gps_lag`": {"learn.gps_lag": False},
    "no `learn.drift`": {"learn.drift": False},
    "no `learn.noise`": {"learn.noise": False},
    "the paper's filter": PAPER,
}
STRUCK_OUT = {  # of the fault table: the rows with these rewrites
    "no GPS offset": (rewrites.gps_jumps,),
    "no wandering or holding GPS": (rewrites.gps_strays,),
    "no compass faults": (rewrites.compass_jumps, rewrites.compass_wanders),
    "no wheel faults": (rewrites.wheels_lie, rewrites.wheels_stall, rewrites.wheels_skew),
    "no reshuffle": (rewrites.gps_reshuffles,),
    "no manoeuvres": (rewrites.robot_manoeuvres, rewrites.robot_swerves),
}
VARIANTS = [*SWITCHED_OFF, *STRUCK_OUT]
FRESH_SEED = 7000
Drive = Path | str  # a recording or a scenario


@contextmanager
def table_without(struck: tuple[faults.Rewrite, ...]) -> Iterator[None]:
    tables = {
        name: tuple(row for row in getattr(faults, name) if row.rewrite not in struck)
        for name in ("SUDDEN", "GRADUAL")
    }
    faults.sudden_options.cache_clear()
    faults.gradual_options.cache_clear()
    with patch.multiple(faults, **tables):
        yield


def errors(source: Drive) -> list[tuple[float, float]]:
    """Return the RMSE and the coverage of each variant."""
    if isinstance(source, Path):
        with open_recording(source) as recording:
            arrivals = list(recording.arrivals(recording.select(Parameters(), {})))
    else:
        settings = RobotSettings(seed=FRESH_SEED, gps_noise=0.7, gps_drift=0.4, standstill=5)
        arrivals = [(s.time, s) for s in drive(settings, 300, scenarios(FRESH_SEED)[source])]
    rows = []
    for name in VARIANTS:
        replay = Replay(Parameters().with_values(SWITCHED_OFF.get(name, {})))
        with table_without(STRUCK_OUT.get(name, ())):
            for _ in replay.run(arrivals):
                pass
        summary = replay.live.accuracy.summary()
        rows.append((summary["rmse"], summary["inside_95"]))
    return rows


def geometric_mean(values: np.ndarray) -> np.ndarray:
    return np.exp(np.log(values).mean(axis=0))


def main() -> None:
    folder = Path(sys.argv[1]) if sys.argv[1:] else ROOT.parent / "shared/recordings"
    columns = {}
    with ProcessPoolExecutor() as pool:
        if folder.is_dir():
            with (folder / "peer_scores.csv").open() as file:
                peers = {row["recording"]: float(row["peer"]) for row in csv.DictReader(file)}
            drives = sorted(path.parent for path in folder.glob("real/*/truth.csv"))
            rmse, inside = np.moveaxis(list(pool.map(errors, drives)), 2, 0)
            ratios = rmse / np.array([[peers[path.name]] for path in drives])
            columns["real: ÷ peer"] = [f"{v:.2f}" for v in geometric_mean(ratios)]
            columns["real: in 95 %"] = [f"{v:.0%}" for v in inside.mean(axis=0)]
        rmse = np.array(list(pool.map(errors, scenarios())))[:, :, 0]
    columns["own scenarios: RMSE (m)"] = [f"{v:.2f}" for v in geometric_mean(rmse)]
    worst = zip(rmse.max(axis=0), np.array([*scenarios()])[rmse.argmax(axis=0)], strict=True)
    columns["the worst of them (m)"] = [f"{value:.1f} `{name}`" for value, name in worst]
    print(f"| | {' | '.join(columns)} |\n{'|---' * (len(columns) + 1)}|")
    for name, *cells in zip(VARIANTS, *columns.values(), strict=True):
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
