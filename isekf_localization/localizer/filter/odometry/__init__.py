"""Dead reckoning from the wheels and the gyro, at the rate of their samples."""
