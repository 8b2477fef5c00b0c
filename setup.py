from pathlib import Path

from setuptools import find_packages, setup

NAME = "isekf_localization"
NODES = (
    "isekf_node",
    "outlier_injector",
    "robot_simulator",
    "error_monitor",
    "route_driver",
    "tf_filter",
    "course_driver",
)


def shared(folder: str) -> tuple[str, list[str]]:
    return f"share/{NAME}/{folder}", sorted(str(p) for p in Path(folder).glob("*.*"))


setup(
    name=NAME,
    version="0.4.0",
    description="Outdoor localization from GPS, compass and wheels that withstands their faults.",
    license="Apache-2.0",
    packages=find_packages(include=[f"{NAME}*"]),
    package_data={NAME: ["py.typed", "analysis/report/*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *map(shared, ("launch", "config", "gazebo")),
    ],
    python_requires=">=3.10",
    install_requires=[
        "numpy>=1.21",
        "pyproj>=3.3",
        "PyYAML>=5.4",
        # The rest serves the `isekf` command; the nodes run without it.
        "matplotlib>=3.5",
        "mcap>=1.2",
        "plotly>=5.15",
        "pygeomag>=1.1",
        "python-dateutil>=2.8",
        "rich>=12",
        "rosbags>=0.11.6,<0.12",
        "scipy>=1.8",
        "zstandard>=0.19",
    ],
    # colcon runs pytest only if it is named here.
    extras_require={"certificates": ["cvxpy>=1.4"], "test": ["pytest"]},
    entry_points={
        "console_scripts": [
            f"isekf = {NAME}.cli.main:main",
            *(f"{node} = {NAME}.nodes.launchers:{node}" for node in NODES),
        ]
    },
)
