from pydantic import Field

from evpipe.settings.section import Section


class Buses(Section):
    """How a timetable becomes blocks and energy."""

    table = "buses"
    model: str = Field("12m", description="The row of `bus_models` that drives every block.")
    models: tuple[str, ...] = Field(
        (), description="In place of `model`: a block gets the first of these that can drive it."
    )
    depot: str | None = Field(None, description="The site at which the buses are kept. Needed among several.")
    depots: tuple[str, ...] = Field(
        (), description="In place of `depot`: a block gets the one of these that needs the least empty running."
    )
    rechain: bool = Field(False, description="Build all blocks anew, although the feed has its own.")
    split: bool = Field(False, description="Replace each block of the feed that is too long by its cheapest split.")
    search_effort: float = Field(
        1, gt=0, le=100, description="Scales the work, and so the time, spent on chaining trips into blocks."
    )
    fleet_size: int | None = Field(
        None, ge=1, description="The buses that you have. Beyond it, no spare joins for one that is short of charge."
    )
    leave_soc: float = Field(
        0.5, ge=0, le=1, description="Least charge on leaving the depot, as far as time and the chargers allow."
    )
    energy_margin: float = Field(
        0.1, ge=0, le=1, description="Share by which a bus takes more than it is expected to use, if it has the room."
    )
    routes: tuple[str, ...] = Field(
        (), description="Only these routes, by `route_id` or short name. By default, every bus route."
    )
    passengers: float = Field(20, ge=0, le=300, description="Mean number on board in service, at 70 kg each.")
    temperature_c: float = Field(18, ge=-60, le=60, description="Holds wherever the input `temperature` has no value.")
    stop_share: float = Field(0.7, ge=0, le=1, description="Share of the stops on the way at which a bus halts.")
    traffic_halts_per_km: float = Field(
        1.5, ge=0, le=20, description="Further halts in slow traffic. They fall to none at a mean speed of 60 km/h."
    )
    detour_factor: float = Field(
        1.15, ge=1, le=3, description="Road over straight distance between stops, where the feed gives neither."
    )
    empty_detour_factor: float = Field(1.3, ge=1, le=3, description="Road over straight distance of an empty run.")
    empty_speed_kmh: float = Field(30, ge=5, le=100, description="Mean speed of an empty run.")
    layover_minutes: float = Field(0, ge=0, le=120, description="Least rest between trips that evpipe chains.")
    depot_break_minutes: float = Field(
        60, gt=0, description="Between two trips, a bus goes back to charge if it gets this long at the depot."
    )
    route_speed_kmh: float = Field(20, ge=5, le=100, description="Mean speed on a route that has no timetable.")
    route_stops_per_km: float = Field(2.5, ge=0, le=20, description="Stops on a route that has no timetable.")

    @property
    def model_names(self) -> tuple[str, ...]:
        return self.models or (self.model,)

    @property
    def depot_names(self) -> tuple[str, ...]:
        return self.depots or ((self.depot,) if self.depot else ())
