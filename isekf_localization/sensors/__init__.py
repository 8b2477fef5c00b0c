"""Between ROS messages and measurements. Serves rclpy and rosbags messages alike."""
