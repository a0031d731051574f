# ros2_control's bicycle, tricycle and Ackermann steering controllers.
# Topics: odom:=/CONTROLLER/odometry command:=/CONTROLLER/reference
# Their `wheelbase` must equal the vehicle file's, or the steering angle comes out wrong.
/**:
  ros__parameters:
    command_format: twist_stamped
    reference_point: rear_axle
    # The frame of their own odometry. With a localiser that publishes map to odom, use map.
    fixed_frame: odom
    # They pass the speed straight to the wheels' velocity interface.
    speed_lead: 0.05
