"""Every number that makes the planner's style of driving. None of them bears on the guarantee."""

from carla_agent.arrays import Constants


class Tuning(Constants):
    """Lengths are in m, times in s, speeds in m/s and accelerations in m/s². Gaps are between bumpers."""

    decision_steps: int = 3
    """Lanes and gaps are weighed once in so many steps."""

    # What counts as slow.
    at_rest: float = 0.05
    standing: float = 1.0
    """Another vehicle that is slower is an obstacle."""
    creep_speed: float = 2.2
    """For steering round one. The gate counts it as a crawl, which needs the least room."""
    steep_heading: float = 0.35
    steep_speed: float = 1.8
    """An ego that creeps and points further across the road than the first (rad) keeps to this speed."""
    queue_speed: float = 8.0
    """A slower vehicle is queueing or broken down, and may be passed on either side."""
    column_speed: float = 60 / 3.6
    column_reach: float = 80.0
    """Three slower vehicles within this distance in one lane are a column, to be passed at that speed."""

    # The pedal.
    speed_gain: float = 1.2
    """1/s."""
    gentle_jerk: float = 0.85
    jerk: float = 1.8
    """m/s³. The second is for changes of more than `large_change`."""
    large_change: float = 1.2
    urgency: float = 15.0
    """The jerk that is added for each m/s² by which the braking that is needed exceeds comfort, 1/s."""
    smoothing: float = 0.2
    release: float = 0.35
    """The time constants with which the pedal follows the law, and comes back from hard braking."""

    # Following.
    standstill_gap: float = 8.0
    """The least, which keeps the paper's 12 m between centres."""
    least_gap: float = 2.0
    """What hard braking aims to leave."""
    pulling_out_braking: float = 2.5
    """The room to steer round a vehicle that stops is worth this much more braking."""
    foreseen_braking: float = 1.85
    """And this much braking while that is still fast, even to an ego whose comfort limit is lower."""
    gap_gain: float = 0.4
    """Close to its place, the ego closes the rest at this rate, 1/s."""
    drop_back_speed: float = 2.0
    """A gap that is merely shorter than wanted is opened at this speed."""
    copied_braking: float = 0.6
    """The share of a lead's braking that is copied at once."""
    stop_reserve: float = 5.0
    """Steady following keeps this much more room than the gate needs."""
    stop_horizon: float = 1.25
    """That room is used up no faster than in this time."""
    drift_time: float = 0.6
    """In a lane change, the gate's stop ends as far over as the ego gets in this time."""
    tracking_distance: float = 1.4
    tracking_speed: float = 0.6
    """By these the ego may be ahead of its reference."""

    # The road.
    bend_share: float = 0.74
    """Of the vehicle's comfortable cornering. The rest is for changing lanes."""
    band_share: float = 0.86
    """Of the cornering that the gate allows, for a bend and a lane change together."""
    curvature_jump: float = 2.0
    """The most by which cornering may jump where the road's curvature does."""
    slowing_share: float = 0.7
    """Of the comfortable braking, for what can be seen from afar."""
    road_preview: float = 1.25
    """The pedal lags by about this much."""

    # The place in the lane.
    side_margin: float = 0.09
    """Beyond what the gate needs beside the ego."""
    edge_comfort: float = 0.2
    comfort_per_speed: float = 0.03
    """The faster a vehicle is passed, the more room it gets where there is some, m per m/s."""
    reversing_room: float = 0.5
    """And this much more for one that is reversing."""
    notice_time: float = 16.0
    """Room is made for what the ego would reach within this time."""
    person_size: float = 1.3
    """What is smaller each way may be a person."""
    careful_speed: float = 5.0
    speed_per_side_gap: float = 5.0
    careful_gap: float = 2.5
    """A person or a standing queue within this gap is passed at the first, and the second more for each m."""

    # Moving across the road, as peaks of acceleration and of jerk (m/s³).
    change_acceleration: float = 1.1
    change_jerk: float = 2.4
    shift_acceleration: float = 0.6
    shift_jerk: float = 1.0
    """Within the lane."""
    urgent_jerk: float = 6.0
    steering_use: float = 0.85
    """The share of the steering's angle and rate that a path is shaped for."""

    # Choosing a lane.
    passing_horizon: float = 16.0
    """A lane is left for one that gives more progress over this time."""
    return_horizon: float = 24.0
    """The way home must be free for this long, so that the ego stays there a while."""
    worthwhile: float = 0.6
    """The gain of mean speed that is worth one lane change."""
    slowest_detour: float = 3.0
    """A lane that is this much slower than the ego's is not crossed to get to a faster one."""
    dwell: float = 4.0
    """A new lane is kept at least this long before going back."""
    passing_speed: float = 8.5
    """Towards a goal. The paper keeps within 10 m/s of the lead."""
    give_way_time: float = 7.0
    """A follower that would hit the ego within this time, and hardly brakes, is let by."""
    passing_time: float = 15.0
    """A lane is not entered if a faster vehicle there would close up within this time."""

    # Manners.
    follower_braking: float = 2.0
    """The most that a lane change by choice may ask of the follower there."""
    braking_headway: float = 4.0
    """Nor does the ego brake harder than that itself while it enters a lane this near ahead of a follower."""
    entry_steps: int = 3
    """The gate's stop enters a lane this many points of a plan before the ego does."""
    entry_time: float = 1.5
    """The gaps must hold for this long from when the ego enters a lane, and while a follower closes in."""
    abort_ratio: float = 1.4
    """Before the line, a lane change is given up if a gap would have to be this many times as long."""
    courtesy_braking: float = 1.0
    """The most that the ego slows to let in a vehicle whose lane ends."""
    merging_headway: float = 0.65
    """Behind a vehicle that it may not pass, the ego stays far enough back to pull in."""

    # A lane that ends.
    polite_time: float = 20.0
    urgent_time: float = 8.0
    """Between these times to the end, the gaps that the ego asks for shrink to the gate's."""
    least_merging_distance: float = 110.0
    return_distance: float = 60.0
    """Such a lane is used for passing only if this much of it is left beyond what is passed."""

    def __init__(self, **changes: float) -> None:
        super().__init__(**{name: getattr(Tuning, name) for name in Tuning.__annotations__} | changes)
