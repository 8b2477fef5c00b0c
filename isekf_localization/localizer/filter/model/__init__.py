"""What a hypothesis is made of, and how the robot moves."""
