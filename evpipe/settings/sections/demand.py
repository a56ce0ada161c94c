from pydantic import Field

from evpipe.settings.section import Section

DROPPED_STATUSES = "^(cancel|expired|no[ _-]?show|rejected|declined|deleted|storn|abgelaufen|annul|scadut)"
NO_SHOW_STATUSES = "^(expired|no[ _-]?show|abgelaufen|scadut)"
FINISHED_STATUSES = "^(finished|complete|done|closed|ended|returned|beendet|abgeschlossen)"


class Trips(Section):
    """How bookings and telemetry become energy needs."""

    table = "trips"
    distance_quantile: float = Field(
        0.75, ge=0, le=1, description="A missing distance is this quantile of past trips of a similar length."
    )
    km_per_booked_hour: float = Field(10.0, ge=0, description="Estimates a missing distance where there is no history.")
    telemetry_max_age_hours: float = Field(
        24.0,
        gt=0,
        description="Older readings are set aside. If this is left out, one counts where all since then is known.",
    )


class Reserve(Section):
    """Charge kept for trips that are booked at short notice, learned from the last year's bookings."""

    table = "reserve"
    service_level: float = Field(
        0.99, ge=0, le=1, description="The share of such trips that vehicles are kept charged for; 0 keeps no reserve."
    )
    price_per_kwh_hour: float = Field(
        0.1, gt=0, description="What a plan would pay to avoid being one kWh below the reserve for an hour."
    )


class UnknownVehicle(Section):
    """The car assumed for a session whose vehicle is not in `vehicles`."""

    table = "unknown_vehicle"
    battery_kwh: float = Field(60.0, gt=0, description="Raised where the session's metered energy would not fit.")
    charge_kw: float = Field(11.0, gt=0, description="Highest charging power.")
    charge_efficiency: float = Field(0.93, gt=0, le=1, description="Share of the plug's energy that is stored.")
    phases: int = Field(3, ge=1, le=3, description="Phases that it uses on a listed AC charger.")
