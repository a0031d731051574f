# In place of the controller in Nav2's controller_server: see docs/nav2.md.
# Topics: follow_path:=bicycle_mpc/follow_path command:=cmd_vel_nav map:=local_costmap/costmap
/**:
  ros__parameters:
    route_format: nav2
    # From Kilted on, Nav2 takes twist_stamped.
    command_format: twist
    reference_point: rear_axle
    # The local costmap's frame, which never jumps. Paths in `map` follow the localiser.
    fixed_frame: odom
    sensors: [map]
    # The velocity smoother's limit is 0.5 m/s by default: raise both together.
    speed: 0.5
