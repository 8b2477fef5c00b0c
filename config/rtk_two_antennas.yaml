# An RTK robot with two antennas, wheel odometry and an IMU. Change the values marked YOURS, then:
#
#   ros2 launch isekf_localization robot.launch.py params:=rtk_two_antennas.yaml \
#     gps_topic:=/fix heading_topic:=/heading imu_topic:=/imu/data odom_topic:=/odom
#
# `isekf setup` finds the topics and the message types for you.
/**:
  ros__parameters:
    # YOURS: a place near the site, so that goals in `map` stay valid from run to run.
    datum:
      latitude: 47.0
      longitude: 8.0

    # YOURS: where the antenna that gives the position sits, from base_link. A transform to the
    # fix's frame on /tf_static takes the place of these three.
    gps:
      antenna_x: 0.3
      antenna_y: 0.25
      antenna_z: 0.6

    heading:
      # YOURS: the receiver's message. imu_heading is an Imu, and pose_with_covariance a pose.
      type: quaternion
      # YOURS: the turn from the receiver's heading to the robot's, counter-clockwise. Here the
      # second antenna is to the right of the first. It is 0 if that is ahead.
      offset: 1.5708
      offset_deviation: 0.05

    motion:
      type: odometry
      use_gyro: true  # It carries the heading on while the receiver has none.

    # `~/lost` becomes true when the error may be larger than this.
    alert_limit:
      position: 0.5

    # For Nav2, which looks map→odom up at the present time, and needs it before the first fix.
    transform_time_offset: 0.2
    publish_before_fix: true
