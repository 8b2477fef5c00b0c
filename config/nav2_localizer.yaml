# isekf_node on the simulated robot that nav2.launch.py drives.
/**:
  ros__parameters:
    datum:
      latitude: 47.0
      longitude: 8.0
    transform_time_offset: 0.2
    publish_before_fix: true
    # So that a controller sees no jump when an outage ends.
    correction:
      max_speed: 0.3
      max_yaw_rate: 0.1
