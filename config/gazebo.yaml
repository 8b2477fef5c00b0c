# For gazebo/outdoor.sdf. The datum is the world's origin, so `map` is Gazebo's world frame.
/**:
  ros__parameters:
    datum:
      latitude: 47.0
      longitude: 8.0
    gps:
      noise: 0.5  # for fixes without a covariance; the default is for a plain real receiver
