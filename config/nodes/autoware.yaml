# In place of Autoware's trajectory follower, ahead of its command gate.
# Topics: odom:=/localization/kinematic_state path:=/planning/trajectory
#         command:=/control/trajectory_follower/control_cmd
# The operation mode and the predicted trajectory have Autoware's own names already.
/**:
  ros__parameters:
    command_format: autoware
    route_format: autoware
    reference_point: rear_axle
