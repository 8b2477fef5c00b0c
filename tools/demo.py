"""`make demo`: simulator → injector → IS-EKF and plain EKF, as separate ROS 2 processes."""

from contextlib import suppress

from tools.filter_comparison import FilterComparison
from tools.processes import ROOT, private_domain

DURATION = 42.0  # s


def main() -> None:
    print(
        "A simulated robot drives for 42 s while its GPS and compass fail three times.", flush=True
    )
    with private_domain(), FilterComparison("demo") as comparison:
        comparison.start_filters({"schedule": ROOT / "config/demo_faults.yaml"}, {})
        raw = {topic: f"raw/{topic}" for topic in ("gps/fix", "imu/data")}
        comparison.required.append(
            comparison.node("robot_simulator", {}, raw, output=comparison.log)
        )
        comparison.measure_errors(DURATION, timeout=DURATION + 60)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main()
