from types import SimpleNamespace

from carla_agent.evaluation.campaign.merges import merges


def row(controller, seed, **result):
    names = {"scenario": "ramp", "variant": "jam", "controller_label": "", "planner": "", "shield": False}
    return names | {"controller": controller, "seed": seed, "outcome": "completed"} | result


def test_only_seeds_on_which_sumos_driver_merges_count_and_a_crashed_run_is_a_failure():
    rows = [row("sumo", seed, merged=seed > 0, mean_speed=10) for seed in range(4)]
    rows += [row("stfe", seed, merged=seed < 2, mean_speed=12) for seed in (0, 1, 2, 9)]
    rows.append(row("stfe", 3, outcome="crashed"))
    (part,) = merges(SimpleNamespace(rows=lambda: iter(rows)))
    assert part.rows == [("ramp, jam", "stfe", "4", "3", "1", "90.0")]
