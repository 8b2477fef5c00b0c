"""Reads and writes bags, CSV folders and YAML files. Needs no ROS."""
