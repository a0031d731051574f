version: 1
description: The goal lies behind the car, in a lane too narrow to turn round in one sweep.
vehicle: c_class
start: {x: 0.0, y: -1.5}
goal: {x: -8.0, y: 1.5, heading: 3.1416, speed: 2.0}
obstacles:
  - vertices: [
      [-20.0, 3.25], [12.0, 3.25], [12.0, -3.25], [-20.0, -3.25],
      [-20.0, -3.75], [12.5, -3.75], [12.5, 3.75], [-20.0, 3.75],
    ]
controller: {allow_reverse: true}
time_limit: 90.0
success: {goal_tolerance: 0.1, heading_tolerance: 0.035}
