# For a race line with its own speeds, on a closed track. It leaves no grip in reserve.
version: 1
max_lateral_acceleration: .inf
friction_share: 1.0
braking_share: 1.0
max_jerk: 40.0
jerk_weight: 0.25
speed_weight: 4.0
