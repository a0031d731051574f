# For `demo` and the scenario launch files. The car is released once the controller has its task
# and the obstacles, so that a run does not depend on which process came up first.
/**/controller_node:
  ros__parameters:
    require_obstacles: true

/**/plant_node:
  ros__parameters:
    start_paused: true
