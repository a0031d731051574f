# The real F1TENTH car: f1tenth_system with its particle filter. For the gym, see f1tenth.yaml.
# Topics: odom:=/pf/pose/odom command:=/drive
/**:
  ros__parameters:
    vehicle: f1tenth
    command_format: ackermann_stamped
    reference_point: rear_axle
    # The filter reports the laser's pose. For the VESC's own /odom, set 0 and fixed_frame: odom.
    odometry_x: 0.27
    # The filter needs the VESC's odometry, which starts with the first servo command.
    command_before_odometry: true
    # The stock servo range gives +0.31 and -0.26 rad. Plans must hold for a turn either way.
    # Centre the linkage to gain more.
    max_steering: 0.26
    # The stock limit of 23250 eRPM.
    max_speed: 5.0
    # Starting values, not measured on a car: `bicycle-mpc identify` fits your own.
    max_acceleration: 2.5
    max_braking: 4.0
    speed_lead: 0.15
    delay: 0.04
    steering_lag: 0.05
    obstacle_radius: 0.2
