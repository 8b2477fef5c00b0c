import importlib.util
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT), str(ROOT / "test")]  # Humble's pytest 6.2 has no `pythonpath`

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None,
    suppress_health_check=list(HealthCheck), phases=[Phase.explicit, Phase.generate, Phase.shrink],
)  # fmt: skip
settings.load_profile("seeded")


# rosdep has no key for these, so under `colcon test` only `make install` brings them.
OFFLINE_TOOLS = (
    "rosbags",
    "mcap",
    "zstandard",
    "matplotlib",
    "dateutil",
    "filterpy",
    "plotly",
    "rich",
    "pygeomag",
    "cvxpy",
    "evo",
)
ABSENT = {name for name in OFFLINE_TOOLS if not importlib.util.find_spec(name)}


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report(collector):
    report = (yield).get_result()
    skip_for_absent_tool(report, collector.path if hasattr(collector, "path") else collector.fspath)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    skip_for_absent_tool((yield).get_result(), item.location[0])


def skip_for_absent_tool(report, path):
    said = str(report.longrepr) if report.failed and ABSENT else ""
    for name in ABSENT:
        if any(f"{words} {name!r}" in said for words in ("No module named", "Python package")):
            report.outcome, report.longrepr = "skipped", (str(Path(path)), 0, f"needs {name}")


@pytest.fixture(scope="session")
def shared():
    """The public recordings, which belong to others and so are not part of the project."""
    folder = ROOT.parent / "shared"
    if not (folder / "recordings").is_dir():
        pytest.skip("the public recordings are not in ../shared")
    return folder


@pytest.fixture
def isekf(capsys):
    """Run the command, check its status, and return what it printed."""
    from isekf_localization.cli.main import main

    def run(*words, fails=False):
        status = main([str(word) for word in words])
        printed = capsys.readouterr()
        assert bool(status) == fails, printed.err
        if fails:
            assert len(printed.err.splitlines()) == 1
        return printed.out + printed.err

    return run


@pytest.fixture(scope="session")
def recordings(tmp_path_factory):
    """One simulated minute, as a CSV folder and as a bag. Tests must not change them."""
    from isekf_localization.cli.main import main

    pytest.importorskip("dateutil")
    pytest.importorskip("rosbags")
    folder = tmp_path_factory.mktemp("recordings")
    for form in ("csv", "bag"):
        assert (
            main(["simulate", "--out", str(folder / form), "--duration", "60", "--format", form])
            == 0
        )
    return folder


@pytest.fixture(scope="session")
def ros():
    from tools.processes import private_domain

    rclpy = pytest.importorskip("rclpy")
    with private_domain():
        rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
        yield
        rclpy.shutdown()


@pytest.fixture
def rig(ros, tmp_path):
    from support.ros import Rig

    with Rig(tmp_path) as rig:
        yield rig
        assert "Traceback" not in rig.log
