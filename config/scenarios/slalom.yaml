version: 1
description: Eight posts on a straight route, set so that the car has to weave between them.
vehicle: c_class
route:
  speed: 8.0
  half_width: 3.5
  points: [[0.0, 0.0], [180.0, 0.0]]
obstacles:
  - {x: 25.0, y: -0.6, radius: 0.5}
  - {x: 43.0, y: 0.6, radius: 0.5}
  - {x: 61.0, y: -0.6, radius: 0.5}
  - {x: 79.0, y: 0.6, radius: 0.5}
  - {x: 97.0, y: -0.6, radius: 0.5}
  - {x: 115.0, y: 0.6, radius: 0.5}
  - {x: 133.0, y: -0.6, radius: 0.5}
  - {x: 151.0, y: 0.6, radius: 0.5}
time_limit: 60.0
