version: 1
description: Every key of a scenario with a route.
vehicle: vehicle.yaml
start: {x: 0.5, y: 0.1, yaw: 0.02, speed: 5}
route: {file: route.csv, speed: 8, half_width: 4, closed: false}
obstacles:
  - {x: 22, y: -1, radius: 0.4, vx: 0, vy: 0}
  - x: 30
    y: 9
    radius: 0.3
    vx: 0.1
    vy: 0.2
    events:
      - {when: time, at: 1, x: 31, y: 10}
      - {when: near, distance: 20, vx: 0, vy: 1}
      - {when: stopped, remove: true}
plant:
  model: refined
  delay: 0.06
  steering_lag: 0.12
  steering_offset: 0.004
  limit_steering_rate: true
  acceleration_offset: -0.1
  mass_scale: 1.05
  stiffness_scale: 0.95
  speed_lag: 0.15
  position_noise: 0.002
  yaw_noise: 0.001
  speed_noise: 0.005
  yaw_rate_noise: 0.002
  seed: 7
  command_timeout: 0.6
controller: settings.yaml
rate: 10
time_limit: 30
success: {goal_tolerance: 0.6, min_clearance: 0.05, laps: 1}
