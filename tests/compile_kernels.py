"""Fills numba's cache with the kernels that most tests need, by a short run with each planner."""

from carla_agent import load_scenario, run

if __name__ == "__main__":
    for planner in ("trajectory", "waypoints"):
        run(load_scenario("dense", ["duration=1", f"agent.planner={planner}"]))
