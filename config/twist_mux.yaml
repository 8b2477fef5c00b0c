# Stops autonomous driving while isekf_node is lost. Set alert_limit.position in its parameters.
#   ros2 run twist_mux twist_mux --ros-args --params-file twist_mux.yaml -r cmd_vel_out:=cmd_vel
# The lock masks every input of a lower priority, so driving by hand still works.
twist_mux:
  ros__parameters:
    # Jazzy's and Humble's Nav2 send Twist. Set this to true for TwistStamped, as from Kilted's.
    use_stamped: false
    topics:
      navigation:
        topic: cmd_vel_auto
        timeout: 0.5
        priority: 10
      by_hand:
        topic: cmd_vel_teleop
        timeout: 0.5
        priority: 100
    locks:
      lost:
        topic: isekf_node/lost
        timeout: 1.0  # a node that has died, or has not started, locks too
        priority: 50
