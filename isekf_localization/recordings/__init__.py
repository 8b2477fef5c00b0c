"""Reads and writes bags and CSV folders. Needs no ROS."""
