version: 1
description: Given only the pose to end in, the car finds its way into a gap 1.5 times its length.
vehicle: c_class
start: {x: -12.0, y: 3.0}
goal: {x: 0.4, y: 0.0, heading: 0.0, speed: 2.0}
obstacles:
  - {x: -5.5, y: 0.0, length: 4.5, width: 1.8}
  - {x: 5.5, y: 0.0, length: 4.5, width: 1.8}
  - {x: 0.0, y: -1.5, length: 36.0, width: 0.3}  # the kerb
  - {x: 0.0, y: 7.0, length: 36.0, width: 0.3}  # the far side of the street
controller: {allow_reverse: true}
time_limit: 60.0
success: {goal_tolerance: 0.1, heading_tolerance: 0.035}
