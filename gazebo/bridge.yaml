# For ros_gz_bridge. Fix and heading go to raw/, where outlier_injector picks them up.
- gz_topic_name: /clock
  gz_type_name: gz.msgs.Clock
  ros_topic_name: /clock
  ros_type_name: rosgraph_msgs/msg/Clock
  direction: GZ_TO_ROS
- gz_topic_name: /gps
  gz_type_name: gz.msgs.NavSat
  ros_topic_name: raw/gps/fix
  ros_type_name: sensor_msgs/msg/NavSatFix
  direction: GZ_TO_ROS
- gz_topic_name: /imu
  gz_type_name: gz.msgs.IMU
  ros_topic_name: raw/imu/data
  ros_type_name: sensor_msgs/msg/Imu
  direction: GZ_TO_ROS
- gz_topic_name: /wheel_odometry
  gz_type_name: gz.msgs.Odometry
  ros_topic_name: odometry/wheel
  ros_type_name: nav_msgs/msg/Odometry
  direction: GZ_TO_ROS
- gz_topic_name: /wheel_tf
  gz_type_name: gz.msgs.Pose_V
  ros_topic_name: /tf
  ros_type_name: tf2_msgs/msg/TFMessage
  direction: GZ_TO_ROS
- gz_topic_name: /true_fix
  gz_type_name: gz.msgs.NavSat
  ros_topic_name: ground_truth/fix
  ros_type_name: sensor_msgs/msg/NavSatFix
  direction: GZ_TO_ROS
- gz_topic_name: /true_pose
  gz_type_name: gz.msgs.Odometry
  ros_topic_name: ground_truth
  ros_type_name: nav_msgs/msg/Odometry
  direction: GZ_TO_ROS
- gz_topic_name: /cmd_vel
  gz_type_name: gz.msgs.Twist
  ros_topic_name: cmd_vel
  ros_type_name: geometry_msgs/msg/Twist
  direction: ROS_TO_GZ
