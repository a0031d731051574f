# The optimal control problem of Ge, Li, Sun and Zheng (2021), section V-B.
version: 1
problem: paper
model: paper
horizon: 20
# All moves are free and the first is applied. docs/models.md covers the other reading, 1.
control_horizon: null
dt: 0.1

position_weight: 100.0
acceleration_weight: 10.0
steering_weight: 500.0

max_speed: 20.0
max_lateral_speed: 4.0
max_yaw_rate: 3.0
max_acceleration: 2.0
max_braking: 5.0
max_steering: 0.7853981633974483

# The problem has no heading term and cannot reverse, so it cannot park precisely.
goal_tolerance: 0.9
