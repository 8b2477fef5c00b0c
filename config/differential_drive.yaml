# A differential-drive or skid-steer robot whose base driver publishes nav_msgs/Odometry and
# odom→base_link, with an IMU that gives an orientation.
/**:
  ros__parameters:
    motion:
      type: odometry
      use_gyro: true  # skid-steer wheels lie in turns
    heading:
      type: imu
    # For Nav2, which looks map→odom up at the present time.
    transform_time_offset: 0.2
    # For Nav2, which gives up if the map has no transform while the receiver starts.
    publish_before_fix: true
    # So that a controller sees no jump when an outage ends.
    correction:
      max_speed: 0.3
      max_yaw_rate: 0.1
