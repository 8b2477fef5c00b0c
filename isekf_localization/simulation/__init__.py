"""A simulated robot, sensor faults, and the paper's study. Needs no ROS."""
