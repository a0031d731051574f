version: 1
description: The paper's task. Stop for an obstacle, then steer round it once it has moved.
vehicle: c_class
start: {x: 0.0, y: 0.0, yaw: 0.7853981633974483}
goal: {x: 30.0, y: 30.0, speed: 6.0}
obstacles:
  - x: 15.0
    y: 15.0
    radius: 8.0
    events:
      - {when: stopped, x: 18.0, y: 12.0}
controller:
  preset: paper
  # The plant is not the prediction model. This absorbs the difference.
  obstacle_margin: 0.03
plant:
  # The paper's problem has no limit on the steering rate, so its car has none either.
  limit_steering_rate: false
# The plant is not the model: at 10 or 20 Hz the steering saws while the car skirts the obstacle.
rate: 50
time_limit: 40.0
success:
  goal_tolerance: 1.0
  min_clearance: -0.05
