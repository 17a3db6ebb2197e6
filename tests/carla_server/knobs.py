"""The ways in which the test server can depart from what its client expects."""

from dataclasses import dataclass, field

from tests.carla_server.releases import OWN_RELEASE


@dataclass(frozen=True)
class Knobs:
    """Mismatch and faults. The client cannot read the scales: the physics it is told stay nominal."""

    torque: float = 1.0
    engine_braking: float = 1.0
    """Scales the damping at zero throttle."""
    brakes: float = 1.0
    tyres: float = 1.0
    yaw_inertia: float = 1.0
    """Scales that of a uniform box."""
    steering: float = 1.0
    steering_lag: float = 0.0
    """s."""
    delay: int = 0
    """Ticks before a control acts."""
    rigid_drivetrain: bool = False
    """The engine answers at once, with its inertia lumped into the car's."""
    velocity_at_origin: bool = False
    """The velocity reported is the mesh origin's, not the centre of mass's."""
    substep: float | None = None
    """Of the physics, s, whatever the settings ask for."""
    grip: float = 1.0
    """Scales what a `tire_friction` gives."""
    squat: float = 0.0
    """The body's pitch on its springs, rad per m/s² of acceleration."""
    teleport_stops: bool = False
    """`set_transform` also brings the body to rest."""
    neutral_drag: float = 0.0
    """Out of gear the car loses this share of its speed, 1/s."""
    release: str = OWN_RELEASE
    """Whose protocol is spoken."""
    version: str | None = None
    """What is reported in place of the release."""
    blueprints: dict = field(default_factory=dict)
    """Further vehicles, or changes to one: fields of `Model` by name."""
    renders: bool = True
    """False is `-nullrhi`: no setting shows it, and a camera kills the server."""
    required_files: tuple[str, ...] = ()
    """What a client must download into its cache."""
    town04: str | None = None
    """The OpenDRIVE file that is served as Town04."""
    towns: tuple = ()
    """Further files, each served under its name without the ending."""
    parked: tuple = ()
    """The (x, y, yaw) of each car that is part of the scenery, and no actor."""
    tile: tuple = (0.0, 0.0)
    """The origin of the large map's tile that holds them."""
    blocked_after: int | None = None
    """Refuse every vehicle once this many exist."""
    unready_ticks: int = 0
    """Cars fall through a new map for this long."""
    unknown_calls: tuple[str, ...] = ()
    exit_at_frame: int | None = None
    """The process dies when the episode has had this many synchronous ticks."""
