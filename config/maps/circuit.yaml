# The walls of a 1:10 circuit, 1.1 m either side of the route in scenarios/lidar_race.yaml.
image: circuit.png
resolution: 0.05
origin: [-8.0, -2.5, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
