import pytest
from hypothesis import given
from hypothesis import strategies as st

from isekf_localization import IsekfError, ParameterError
from isekf_localization.settings.fault_schedule import read_schedule
from isekf_localization.settings.parameter_file import (
    parameter_file_text,
    read_parameter_values,
)
from isekf_localization.simulation.faults import Fault, paper_stages

BODY = "  ros__parameters:\n    use_sim_time: true\n    frequency: 20\n    gps: {noise: 1e-1}\n"
BOMB = "a0: &a0 [[], []]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}, *a{i}]\n" for i in range(25)
)


def saved(tmp_path, content):
    path = tmp_path / "file.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    "content",
    [
        "isekf_node:\n" + BODY,
        "/**:\n" + BODY,
        "/rover/my_filter:\n" + BODY,
        ("isekf_node:\n" + BODY).encode("utf-16"),
        ("# Größe\r\nisekf_node:\r\n" + BODY).encode("cp1252"),
        ("# 表示の設定\nisekf_node:\n" + BODY).encode("cp932"),
        "frequency: 20\ngps.noise: .1\n",
        "other:\n  ros__parameters: {speed: 1}\nisekf_node:\n"
        + BODY
        + "/**:\n  ros__parameters: {frequency: 5}\n",
    ],
)
def test_parameter_files_as_people_write_them(tmp_path, content):
    assert read_parameter_values(saved(tmp_path, content)) == {"frequency": 20.0, "gps.noise": 0.1}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "gps:\n  Noise: 1\n",
            "file.yaml:2: unknown parameter 'gps.Noise'; did you mean 'gps.noise'",
        ),
        ("\nfrequency: 0,5\n", "file.yaml:2: frequency must be a number, not '0,5'"),
        ("frequency: 5\nfrequency: 6\n", "file.yaml:2: 'frequency' is given twice"),
        ("gps:\n\tnoise: 1\n", "file.yaml:2:"),
        (
            "frequency: !!python/object/apply:os.getcwd []\nx: !!python/name:os.getcwd ''",
            "file.yaml:2:",
        ),
        ("just words", "expected `name: value`"),
        ("a:\n" + BODY + "b:\n" + BODY, "keep the one for isekf_node"),
        pytest.param("[" * 5000, "nested deeper than the limit of 32", id="deep"),
        ("a: &a [*a]", "nested deeper"),
        pytest.param(BOMB, "limit of 100000 values", id="aliases"),
        pytest.param("#" * 2**21, "limit of 1 MB", id="large"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, content, message):
    with pytest.raises(IsekfError, match=message):
        read_parameter_values(saved(tmp_path, content))


@given(st.text(min_size=1), st.floats(1e-3, 1e3), st.text())
def test_written_values_read_back_and_comments_stay_comments(tmp_path, frame, noise, comment):
    values = {"map_frame": frame, "gps.noise": noise}
    assert read_parameter_values(saved(tmp_path, parameter_file_text(values, [comment]))) == values


@given(st.text("abc:-[]{}&*!|>'\"#%,? \n\t0.<=", max_size=30))
def test_any_text_is_empty_or_a_clear_error(tmp_path, text):
    try:
        values = read_parameter_values(saved(tmp_path, text))
    except ParameterError as error:
        values, message = {}, str(error)
    else:
        message = "file.yaml"
    assert values == {}
    assert "file.yaml" in message


def test_a_schedule_adds_faults_to_a_preset(tmp_path):
    path = saved(
        tmp_path, "seed: 4\npreset: paper\nfaults:\n  - {kind: ramp, start: 3, north: 9}\n"
    )
    assert read_schedule(str(path)) == ((*paper_stages(), Fault("ramp", start=3, north=9)), 4)
    assert read_schedule("none") == ((), 0)  # since `ros2 launch` takes no empty argument
    with pytest.raises(ParameterError, match="lists no faults"):
        read_schedule(str(saved(tmp_path, "")))
    with pytest.raises(ParameterError, match=r"file.yaml:2: kind must be one of"):
        read_schedule(str(saved(tmp_path, "faults:\n  - kind: jump\n")))


def test_a_no_break_space_after_a_key_is_named(tmp_path):
    path = tmp_path / "robot.yaml"
    path.write_text("/**:\n  ros__parameters:\n    gps:\n      noise:\xa01.5\n", encoding="utf-8")
    with pytest.raises(IsekfError, match=r"robot\.yaml:4: a no-break space"):
        read_parameter_values(path)
