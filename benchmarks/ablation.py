"""`make ablation`: what each part of the default filter earns.

Usage: make ablation [ARGS=FOLDER], where FOLDER holds real/, simulated/ and peer_scores.csv.
"""

from __future__ import annotations

import csv
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from isekf_localization.analysis.replay import Replay
from isekf_localization.localizer import Parameters
from isekf_localization.localizer.presets import PAPER
from isekf_localization.recordings.opening import open_recording
from isekf_localization.simulation.robot import RobotSettings
from isekf_localization.simulation.scenarios import drive, scenarios
from tools.processes import ROOT

VARIANTS = {
    "default": {},
    "no saturation (`filter: ekf`)": {"filter": "ekf"},
    "3σ gate instead (`filter: gate`)": {"filter": "gate"},
    "no `recovery.enabled`": {"recovery.enabled": False},
    "no `learn.calibration`": {"learn.calibration": False},
    "no `learn.gps_lag`": {"learn.gps_lag": False},
    "no `learn.drift`": {"learn.drift": False},
    "no `learn.noise`": {"learn.noise": False},
    "the paper's filter": PAPER,
}
FRESH_SEEDS = range(7000, 7005)
Drive = Path | tuple[str, int]  # a recording, or a scenario and a seed


def errors(source: Drive) -> list[tuple[float, float]]:
    """Return the RMSE and the coverage of each variant."""
    if isinstance(source, Path):
        with open_recording(source) as recording:
            arrivals = list(recording.arrivals(recording.select(Parameters(), {})))
    else:
        name, seed = source
        settings = RobotSettings(seed=seed, gps_noise=0.7, gps_drift=0.4, standstill=5)
        arrivals = [(s.time, s) for s in drive(settings, 300, scenarios(seed)[name])]
    rows = []
    for values in VARIANTS.values():
        replay = Replay(Parameters().with_values(values))
        for _ in replay.run(arrivals):
            pass
        summary = replay.accuracy.summary()
        rows.append((summary["rmse"], summary["inside_95"]))
    return rows


def geometric_mean(values: np.ndarray) -> np.ndarray:
    return np.exp(np.log(values).mean(axis=0))


def main() -> None:
    folder = Path(sys.argv[1]) if sys.argv[1:] else ROOT.parent / "shared/recordings"
    columns = {}
    with ProcessPoolExecutor() as pool:
        for kind in ("real", "simulated") if folder.is_dir() else ():
            with (folder / "peer_scores.csv").open() as file:
                peers = {row["recording"]: float(row["peer"]) for row in csv.DictReader(file)}
            drives = sorted(path.parent for path in folder.glob(f"{kind}/*/truth.csv"))
            rmse, inside = np.moveaxis(list(pool.map(errors, drives)), 2, 0)
            ratios = rmse / np.array([[peers[path.name]] for path in drives])
            columns[f"{kind}: ÷ peer"] = [f"{v:.2f}" for v in geometric_mean(ratios)]
            columns[f"{kind}: in 95 %"] = [f"{v:.0%}" for v in inside.mean(axis=0)]
        fresh = [(name, seed) for name in scenarios() for seed in FRESH_SEEDS]
        rmse = np.array(list(pool.map(errors, fresh)))[:, :, 0]
    columns["own scenarios: RMSE (m)"] = [f"{v:.2f}" for v in geometric_mean(rmse)]
    print(f"| | {' | '.join(columns)} |\n{'|---' * (len(columns) + 1)}|")
    for name, *cells in zip(VARIANTS, *columns.values(), strict=True):
        print(f"| {name} | {' | '.join(cells)} |")
    print("\n| scenario | median RMSE (m) | worst | no saturation, median |\n|---|---|---|---|")
    for name, runs in zip(
        scenarios(), rmse.reshape(len(scenarios()), len(FRESH_SEEDS), -1), strict=True
    ):
        default, plain = runs[:, 0], runs[:, 1]
        print(
            f"| {name} | {np.median(default):.2f} | {default.max():.2f} | {np.median(plain):.2f} |"
        )


if __name__ == "__main__":
    main()
