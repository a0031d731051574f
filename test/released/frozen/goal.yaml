version: 1
description: A goal, with the vehicle and the settings written in place.
vehicle: {mass: 3.7, yaw_inertia: 0.047, front_length: 0.16, rear_length: 0.17, front_stiffness: -90, rear_stiffness: -100}
goal: {x: 1, y: 0, speed: 1}
controller: {preset: default, compile: false}
rate: 10
