"""The manual's page of launch arguments."""

from __future__ import annotations

from isekf_localization import launch_arguments
from isekf_localization.launch_arguments import ROBOT, Argument

INTRODUCTION = """\
# Launch arguments

`make docs` generates this page from the code. Give an argument as `NAME:=VALUE`:

```bash
ros2 launch isekf_localization robot.launch.py params:=robot.yaml gps_topic:=/fix
```

Every launch file takes the arguments of `robot.launch.py`. The other tables have only the arguments
that a file adds, or whose default it changes. A default under `config/` is a file of the installed
package. If a file or a package is missing, the launch stops before any node starts."""

LAUNCH_FILES = {  # the arguments of each, and what it starts
    "robot.launch.py": (ROBOT, "Starts `isekf_node` on a robot."),
    "bag.launch.py": (launch_arguments.BAG, "Starts `isekf_node`, and plays a recording to it."),
    "simulation.launch.py": (
        launch_arguments.SIMULATION,
        "Starts `robot_simulator`, and the nodes of `contest.launch.py`.",
    ),
    "contest.launch.py": (
        launch_arguments.COMPARISON,
        "Starts the injector, the IS-EKF, a plain EKF and `error_monitor`, for any robot that "
        "publishes its sensors under `raw/`.",
    ),
    "gazebo.launch.py": (
        launch_arguments.GAZEBO,
        "Starts Gazebo Harmonic with a rover, and the nodes of `contest.launch.py`.",
    ),
    "nav2.launch.py": (
        launch_arguments.NAV2,
        "Starts Nav2, which drives `robot_simulator` along GPS waypoints through injected faults.",
    ),
}


def _row(name: str, argument: Argument) -> str:
    if argument.default is None:
        default = "required"
    else:
        default = f"`{argument.default}`" if argument.default else "none"
    meaning = f"{argument.description}."
    if argument.choices:
        meaning += f" One of {', '.join(f'`{choice}`' for choice in argument.choices)}."
    return f"| `{name}` | {default} | {meaning} |"


def page() -> str:
    lines = [INTRODUCTION]
    for file, (arguments, purpose) in LAUNCH_FILES.items():
        lines += [
            "",
            f"## {file}",
            "",
            purpose,
            "",
            "| name | default | meaning |",
            "|---|---|---|",
        ]
        for name, argument in arguments.items():
            if arguments is ROBOT or argument != ROBOT.get(name):
                lines.append(_row(name, argument))
    return "\n".join(lines) + "\n"
