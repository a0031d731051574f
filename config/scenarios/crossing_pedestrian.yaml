version: 1
description: A pedestrian steps off the kerb as the car comes near. It yields, then drives on.
vehicle: c_class
route:
  speed: 8.0
  half_width: 1.75
  points: [[0.0, 0.0], [90.0, 0.0]]
obstacles:
  - x: 50.0
    y: -3.0
    radius: 0.4
    events:
      - {when: near, distance: 22.0, vy: 1.0}
time_limit: 40.0
