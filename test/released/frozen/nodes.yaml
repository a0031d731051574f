# Every parameter of the nodes, but for the settings and those that name a file.
/**:
  ros__parameters:
    vehicle: f1tenth
    command_format: twist_stamped
    signed_acceleration: true
    reference_point: rear_axle
    fixed_frame: odom
    base_frame: chassis
/**/controller_node:
  ros__parameters:
    settings: default
    route_format: path
    start_enabled: false
    rate: 10.0
    speed: 1.5
    half_width: 0.8
    closed: true
    obstacle_radius: 0.25
    speed_lead: 0.2
    odometry_timeout: 0.5
    obstacle_timeout: 2.0
    require_obstacles: true
    solver_timeout: 2.0
    max_pose_jump: 0.4
    max_yaw_jump: 0.6
    max_deviation: 3.0
/**/plant_node:
  ros__parameters:
    start_paused: true
    publish_clock: true
    time_scale: 0.5
    steering_lag: 0.05
/**/scenario_node:
  ros__parameters:
    scenario: lane_change
    speed: 1.5
    force: true
    gif: true
    exit_when_done: true
/**/sandbox_node:
  ros__parameters:
    obstacle_radius: 0.3
