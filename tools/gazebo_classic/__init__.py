"""`make gazebo`: proves the chain in Gazebo Classic 11, the one Gazebo that Debian has."""
