"""Runs the real Gazebo Harmonic through the paper's outliers."""
