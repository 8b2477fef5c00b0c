# robot_localization for the simulated robot of nav2.launch.py, to compare with. It runs at this
# package's rate, and its noise and its gates are tuned for that robot.
/**/ekf_node:
  ros__parameters:
    frequency: 10.0
    two_d_mode: true
    world_frame: map
    transform_time_offset: 0.2

    # Each row is for x, y and z, or for roll, pitch and yaw: the pose, its rate, the acceleration.
    odom0: odometry/wheel
    odom0_config: [false, false, false,  false, false, false,
                   true,  true,  false,  false, false, true,
                   false, false, false]
    odom1: odometry/gps
    odom1_config: [true,  true,  false,  false, false, false,
                   false, false, false,  false, false, false,
                   false, false, false]
    odom1_pose_rejection_threshold: 4.0
    imu0: imu/data
    imu0_config: [false, false, false,  false, false, true,
                  false, false, false,  false, false, false,
                  false, false, false]
    imu0_pose_rejection_threshold: 4.0

    process_noise_covariance: [0.005, 0.005, 0.001,  0.001, 0.001, 0.0005,
                               0.5,   0.5,   0.001,  0.001, 0.001, 0.3,
                               0.3,   0.3,   0.001]
    initial_estimate_covariance: [100.0, 100.0, 0.001,  0.001, 0.001, 10.0,
                                  1.0,   1.0,   0.001,  0.001, 0.001, 1.0,
                                  1.0,   1.0,   0.001]

/**/navsat:
  ros__parameters:
    frequency: 10.0
    zero_altitude: true
    use_local_cartesian: true
    use_odometry_yaw: true
    wait_for_datum: true
    datum: [47.0, 8.0, 0.0]
