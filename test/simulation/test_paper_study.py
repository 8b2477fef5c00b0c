import numpy as np

from isekf_localization.simulation import paper_study


def test_the_outliers_follow_the_papers_schedule():
    zeta = np.array([0.5, 0.25])
    expected = {
        150: [0, 0],
        151: [5, 1],
        200: [5, 1],
        201: [0, 0],
        400: [1, 0.5],
        451: [100, 50],
        600: [50, 12.5],
    }
    assert {k: paper_study.outlier(k, zeta).tolist() for k in expected} == expected


def test_the_command_draws_three_figures_and_finds_the_gate_ahead(isekf, tmp_path):
    printed = isekf("paper", "--out", tmp_path, "--seeds", 20)
    overall = next(line for line in printed.splitlines() if line.startswith("overall"))
    plain, gate, paper, default = map(float, overall.split()[1:])
    assert gate < default < paper < plain / 5
    assert default <= 0.30
    assert "10 m off" in (tmp_path / "tables.txt").read_text()
    assert sorted(p.stem for p in tmp_path.glob("*.png")) == [
        "estimates",
        "measurements",
        "trajectories",
    ]
