"""The heading, from a magnetometer, an IMU or two GNSS antennas."""
