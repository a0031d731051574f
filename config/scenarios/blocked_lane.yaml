version: 1
description: A barrier closes the road. The car stops short, waits, and takes the gap that opens.
vehicle: c_class
route:
  speed: 10.0
  half_width: 3.5
  points: [[0.0, 0.0], [100.0, 0.0]]
obstacles:
  - {x: 55.0, y: -2.4, radius: 1.0}
  - {x: 55.0, y: -0.4, radius: 1.0}
  - x: 55.0
    y: 2.0
    radius: 1.2
    events:
      - {when: time, at: 12.0, remove: true}
time_limit: 45.0
