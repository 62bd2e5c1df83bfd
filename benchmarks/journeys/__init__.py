"""A simulated rider drives the course in closed loop, on spliced real signal."""
