import pytest

from tools.processes import private_domain


@pytest.fixture(scope="session")
def ros():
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
