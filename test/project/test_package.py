import os
import re
import runpy
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import yaml

from isekf_localization.localizer import Parameters
from isekf_localization.settings.fault_schedule import read_schedule
from isekf_localization.settings.parameter_file import read_parameter_values
from tools.parameter_reference import generated_files
from tools.processes import BIN, ROOT

UNWANTED = shutil.ignore_patterns(".*", "build", "install", "log", "out", "*.egg-info")
LAUNCH_FILES = sorted((ROOT / "launch").glob("*.py"))


@pytest.mark.parametrize("path", generated_files())
def test_generated_files_are_current(path):
    assert (ROOT / path).read_text(encoding="utf-8") == generated_files()[path], "run `make docs`"


@pytest.mark.parametrize(
    "name",
    ["ackermann", "differential_drive", "gazebo", "nav2_localizer", "paper", "rtk_two_antennas"],
)
def test_example_configurations_load(name):
    assert (
        Parameters().with_values(read_parameter_values(ROOT / f"config/{name}.yaml")).frequency
        == 10
    )


def test_the_demo_schedule_and_the_rviz_file_load():
    assert len(read_schedule(str(ROOT / "config/demo_faults.yaml"))[0]) == 3
    displays = yaml.safe_load((ROOT / "config/isekf.rviz").read_text())["Visualization Manager"][
        "Displays"
    ]
    assert {d["Topic"]["Value"] for d in displays if "Topic" in d} == {
        "isekf_node/raw_fix",
        "odometry/filtered",
    }


@pytest.mark.parametrize("name", ["pendulum", "cooling_tank"])
def test_the_examples_run_and_the_saturated_filter_wins(name, capsys):
    runpy.run_path(str(ROOT / f"examples/{name}.py"))
    saturated, plain = map(float, re.findall(r"worst error (\S+)", capsys.readouterr().out))
    assert 20 * saturated < plain


def test_the_wheel_replays_outside_the_checkout_without_ros(recordings, tmp_path):
    pytest.importorskip("build.env")  # colcon's folder would pass for `build` itself
    source = shutil.copytree(ROOT, tmp_path / "source", ignore=UNWANTED)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", source],
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    assert next(tmp_path.glob("site/*/data/share/isekf_localization/launch/robot.launch.py"))
    program = (
        "import sys; sys.modules['rclpy'] = None; import isekf_localization.cli.main as cli;"
        "assert '/site/' in cli.__file__; sys.exit(cli.main())"
    )
    subprocess.run(
        [sys.executable, "-c", program, "replay", recordings / "bag", "--out", "out"],
        cwd=tmp_path / "site",
        check=True,
    )
    assert (tmp_path / "site/out/report.html").exists()


@pytest.mark.parametrize("path", LAUNCH_FILES, ids=lambda path: path.name)
def test_launch_files_describe_their_arguments(path):
    pytest.importorskip("launch_ros")
    from launch.actions import DeclareLaunchArgument

    entities = runpy.run_path(str(path))["generate_launch_description"]().entities
    arguments = [entity for entity in entities if isinstance(entity, DeclareLaunchArgument)]
    assert arguments
    assert all("no description" not in argument.description for argument in arguments)


def test_launch_files_start_executables_that_exist():
    sources = (*LAUNCH_FILES, ROOT / "isekf_localization/nodes/launch_actions.py")
    pattern = r'node\(\s*values,\s*"(\w+)"'
    named = {name for path in sources for name in re.findall(pattern, path.read_text())}
    others = {"rviz2", "parameter_bridge", "lifecycle_manager", "static_transform_publisher"}
    others |= {"ekf_node", "navsat_transform_node"}
    assert {name for name in named if not (BIN / name).exists()} == others


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_in_the_manual_lead_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md")):
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {path}#{anchor}"


def test_every_launch_file_is_in_the_manual():
    manual = (ROOT / "docs/reference/launch-arguments.md").read_text()
    assert all(f"## {path.name}" in manual for path in LAUNCH_FILES)


def test_a_missing_tool_is_named(tmp_path):
    for tool in ("uname", "test"):
        (tmp_path / tool).symlink_to(shutil.which(tool))
    command = [shutil.which("sh"), ROOT / "tools/check_system.sh", sys.executable, "jazzy"]
    done = subprocess.run(command, env={"PATH": str(tmp_path)}, capture_output=True, text=True)
    assert done.returncode == 1
    assert "apt-get install cmake g++" in done.stderr or "x86-64" in done.stderr


def test_the_command_installs_beside_the_systems_packages_and_keeps_their_numpy(
    recordings, tmp_path
):
    """This environment stands for the system's, so that nothing has to be downloaded."""
    source = shutil.copytree(ROOT, tmp_path / "source", ignore=UNWANTED)
    packages = Path(np.__file__).parents[1]
    offline = {"PYTHONPATH": str(packages), "PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0"}
    command = ["sh", source / "tools/install_command.sh", sys.executable, tmp_path]
    subprocess.run(command, env=os.environ | offline, check=True, capture_output=True)
    assert not list(tmp_path.glob("share/*/venv/lib/*/site-packages/numpy"))
    info = [tmp_path / "bin/isekf", "info", recordings / "bag"]
    assert "ready to replay" in subprocess.check_output(info, env=os.environ | offline, text=True)


def test_colcon_finds_the_tests():
    assert '"test": ["pytest"]' in (ROOT / "setup.py").read_text()
    assert "<test_depend>python3-pytest<" in (ROOT / "package.xml").read_text()
