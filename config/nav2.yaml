# The least Nav2 that follows GPS waypoints on an empty field, for Jazzy. It avoids no obstacles.
/**/controller_server:
  ros__parameters:
    controller_frequency: 10.0
    odom_topic: odometry/wheel
    enable_stamped_cmd_vel: false
    failure_tolerance: 1.0
    progress_checker_plugins: [progress]
    progress:
      plugin: nav2_controller::SimpleProgressChecker
      movement_time_allowance: 600.0  # The robot stands for as long as it is lost.
    goal_checker_plugins: [goal]
    goal:
      plugin: nav2_controller::SimpleGoalChecker
      xy_goal_tolerance: 0.25
      yaw_goal_tolerance: 3.2  # any heading will do
    controller_plugins: [controller]
    controller:
      plugin: nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController
      desired_linear_vel: 1.0
      lookahead_dist: 1.5
      min_approach_linear_velocity: 0.2
      rotate_to_heading_angular_vel: 0.8
      rotate_to_heading_min_angle: 0.4
      transform_tolerance: 0.3
      use_collision_detection: false
      use_cost_regulated_linear_velocity_scaling: false

/**/local_costmap/local_costmap:
  ros__parameters:
    global_frame: odom
    rolling_window: true
    width: 10
    height: 10
    resolution: 0.2
    update_frequency: 2.0
    plugins: [inflation]
    inflation:
      plugin: nav2_costmap_2d::InflationLayer

/**/planner_server:
  ros__parameters:
    expected_planner_frequency: 1.0
    planner_plugins: [planner]
    planner:
      plugin: nav2_navfn_planner::NavfnPlanner

# Rolling and with no static layer, since there is no map. The next waypoint must fit inside.
/**/global_costmap/global_costmap:
  ros__parameters:
    global_frame: map
    rolling_window: true
    width: 60
    height: 60
    resolution: 0.1
    update_frequency: 1.0
    publish_frequency: 0.1
    plugins: [inflation]
    inflation:
      plugin: nav2_costmap_2d::InflationLayer

/**/bt_navigator:
  ros__parameters:
    odom_topic: odometry/wheel
    bt_loop_duration: 100
    default_server_timeout: 1000
    wait_for_service_timeout: 10000
    navigators: [navigate_to_pose]
    navigate_to_pose:
      plugin: nav2_bt_navigator::NavigateToPoseNavigator

/**/waypoint_follower:
  ros__parameters:
    loop_rate: 5
    stop_on_failure: true  # Otherwise a robot that has stood for too long skips its waypoint.
