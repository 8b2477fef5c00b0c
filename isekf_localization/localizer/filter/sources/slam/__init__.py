"""A pose from SLAM, AMCL or a visual odometry, in a frame of its own."""
