"""The wheels and the gyro. They drive the prediction, and correct nothing."""
