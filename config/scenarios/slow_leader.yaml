version: 1
description: The car settles behind a slower one in a single lane, until that one turns off.
vehicle: c_class
route:
  speed: 10.0
  half_width: 1.75
  points: [[0.0, 0.0], [180.0, 0.0]]
obstacles:
  - x: 35.0
    y: 0.0
    radius: 1.0
    vx: 4.0
    events:
      - {when: time, at: 20.0, vx: 3.0, vy: -2.0}
time_limit: 60.0
