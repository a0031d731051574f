# The 1:10 car of the F1TENTH gym.
version: 1
mass: 3.74
yaw_inertia: 0.04712
front_length: 0.15875
rear_length: 0.17145
# The gym's friction x cornering coefficient (4.718 and 5.4562 /rad) x static axle load.
front_stiffness: 94.27
rear_stiffness: 100.95
friction: 1.0489

length: 0.58
width: 0.31

max_steering: 0.4189
max_steering_rate: 3.2
max_speed: 20.0

# The gym allows 9.51 m/s² both ways, which would leave almost no grip for steering.
max_acceleration: 7.0
max_braking: 8.0
