"""What the paper prints. These are shown beside our results and never enter one."""

CONDITION_SPEED = 15.0  # m/s: its plot shows that Condition 1 holds up to here
SPEED_LIMIT = 20.0  # m/s: the bound in its controller

# Table II: RMS position error in m, and the dynamic model's gain in %, from 1 to 10 m/s.
DYNAMIC_ERRORS = (0.31, 0.42, 0.37, 0.60, 0.72, 0.93, 1.29, 1.83, 2.62, 3.89)
KINEMATIC_ERRORS = (0.28, 0.38, 0.36, 0.73, 1.12, 1.72, 2.55, 3.62, 4.98, 6.85)
IMPROVEMENTS = (-11, -11, -3, 18, 36, 46, 49, 49, 47, 43)

SOLVE_TIMES = {"paper": 0.0616, "kinematic": 0.0596}  # s, mean, IPOPT on an Intel i7 laptop
