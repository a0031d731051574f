# f1tenth_gym_ros. Topics: odom:=/ego_racecar/odom command:=/drive
# For the real car, see f1tenth_car.yaml.
/**:
  ros__parameters:
    vehicle: f1tenth
    command_format: ackermann_stamped
    base_frame: ego_racecar/base_link
    reference_point: centre_of_gravity
    # The gym reads only speed, through a loop of 0.21 s when it accelerates and 0.05 s when it
    # brakes, and holds each steering command back for two steps of 0.01 s.
    speed_lead: 0.1
    delay: 0.02
    obstacle_radius: 0.2
