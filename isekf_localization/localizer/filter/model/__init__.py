"""What one filter estimates, how that moves on, and what it expects of the sensors."""
