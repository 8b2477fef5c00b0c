"""Replays, scores, reports on and calibrates recordings. Needs no ROS."""
