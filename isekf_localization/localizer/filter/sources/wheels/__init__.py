"""The wheels and the gyro, which drive the prediction."""
