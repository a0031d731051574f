# For a race line with its own speeds, on a closed track. It leaves no grip in reserve.
version: 1
max_lateral_acceleration: .inf
friction_share: 1.0
braking_share: 0.9
max_jerk: 80.0
speed_weight: 4.0
