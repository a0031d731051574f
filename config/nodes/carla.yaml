# CARLA's ROS bridge, with carla_ackermann_control.
# Topics: odom:=/carla/ego_vehicle/odometry path:=/carla/ego_vehicle/waypoints
#         command:=/carla/ego_vehicle/ackermann_cmd
# The bridge's marker sensor lists the ego vehicle too: leave it out of `obstacles`.
/**:
  ros__parameters:
    use_sim_time: true
    command_format: ackermann
    signed_acceleration: true
    reference_point: body_centre
    base_frame: ego_vehicle
    # The bridge's default step is 0.05 s.
    rate: 20.0
    # Each step, carla_ackermann_control moves its pedal by 5 % of the acceleration's error.
    drive_lag: 1.0
