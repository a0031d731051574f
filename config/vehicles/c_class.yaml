# The C-class hatchback of Ge, Li, Sun and Zheng (2021), Table I.
version: 1
mass: 1412.0
yaw_inertia: 1536.7
front_length: 1.06
rear_length: 1.85
front_stiffness: 128916.0
rear_stiffness: 85944.0

# Fitted to the authors' CarSim runs at 2, 5, 8 and 10 m/s by `bicycle-mpc paper --reference DIR`.
friction: 0.821
rolling_resistance: 0.0756
drag: 0.639

length: 4.3
width: 1.8

# The paper's input bounds.
max_steering: 0.7853981633974483
max_acceleration: 2.0
max_braking: 5.0

max_steering_rate: 0.7
max_speed: 40.0
