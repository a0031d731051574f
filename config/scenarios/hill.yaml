version: 1
description: A loaded car, told of neither load nor slope, stops at a barrier on a 12 % descent and waits.
vehicle: c_class
route:
  speed: 8.0
  half_width: 1.75
  points: [[0.0, 0.0], [100.0, 0.0]]
obstacles:
  - x: 60.0
    y: 0.0
    length: 0.2
    width: 4.0
    events:
      - {when: time, at: 16.0, remove: true}
plant: {slope: -0.12, slope_start: 30.0, mass_scale: 1.2, drive_lag: 0.2}
time_limit: 45.0
success: {goal_tolerance: 0.13}
