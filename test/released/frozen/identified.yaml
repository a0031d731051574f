# Identified from drive.csv. Fitted on the first 14 s. On the rest, the RMS yaw-rate error over 1 s
# predictions is 0.0002 rad/s; the kinematic model's is 0.0229 rad/s.
version: 1

# As given.
mass: 1412.0  # kg
front_length: 1.06  # m
rear_length: 1.85  # m

# Fitted, each with its 95 % interval.
front_stiffness: 129100.0  # N/rad, 127500 to 130700
rear_stiffness: 85910.0  # N/rad, 84860 to 86970
yaw_inertia: 1532.0  # kg·m², 1515 to 1551
# NOT DETERMINED: friction. The log reaches only 3.1 m/s² sideways. To determine it, speed up on a
# circle until the car runs wide, where that is safe.
friction: 0.8148  # 0.8044 to 0.8256
steering_offset: 0.0  # rad, -0.0006 to 0.0006
delay: 0.0  # s, 0 to 0.0037
steering_lag: 0.0  # s, 0 to 0.0079

# Defaults that the log was not asked about: CHECK EACH before driving.
rolling_resistance: 0.0  # m/s², deceleration from rolling
drag: 0.0  # N·s²/m², air drag force per speed squared
length: 4.656  # m, body length
width: 2.037  # m, body width
max_steering: 0.5  # rad, largest front wheel angle
max_steering_rate: 0.7  # rad/s, fastest change of the wheel angle
max_acceleration: 2.0  # m/s², strongest acceleration
max_braking: 5.0  # m/s², strongest deceleration
max_speed: 20.0  # m/s, top speed, forward or reverse
