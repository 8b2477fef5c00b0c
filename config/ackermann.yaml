# A car-like robot that reports only speed and steering angle, and has no compass.
# base_link is the middle of the rear axle.
/**:
  ros__parameters:
    motion:
      type: ackermann
      wheelbase: 1.2
    heading:
      type: none
    gps:
      antenna_x: 0.6  # not needed if /tf_static has the antenna's frame
    tf_mode: both  # nothing else publishes odom→base_link
    # For Nav2, which looks map→odom up at the present time.
    transform_time_offset: 0.2
    # For Nav2, which gives up if the map has no transform while the receiver starts.
    publish_before_fix: true
    # So that a controller sees no jump when an outage ends.
    correction:
      max_speed: 0.3
      max_yaw_rate: 0.1
