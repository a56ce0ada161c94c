"""What an operator can do about each cause of a shortfall."""

from evpipe.publish.causes import NO_FREE_CHARGER, NO_FREE_SOCKET, ON_THE_STREET, TOO_LITTLE_TIME

ACTIONS = {
    "trip longer than the range": "Give the trip to a vehicle with more range, or plan a charging stop on the way.",
    "target above the battery's limit": "Lower the energy that is asked for, or correct its battery_kwh or soc_max.",
    f"{TOO_LITTLE_TIME} at charger": "Move it to a faster charger, plug it in earlier, or let it leave later.",
    TOO_LITTLE_TIME: "Plug it in earlier, let it leave later, or send a fuller vehicle.",
    ON_THE_STREET: "Have it brought to a charger, or send a fuller vehicle.",
    NO_FREE_CHARGER: "Move a charged vehicle off its charger, or charge this one elsewhere.",
    NO_FREE_SOCKET: "Free a socket by unplugging a vehicle that can wait, or charge this one elsewhere.",
    "lowest charging power": "Top it up by hand, or lower min_charge_kw if its charger can go lower.",
    "site import limit": "Cut the site's other load, let it leave later, or charge it at another site.",
    "charging station limit": "Let it or another vehicle at this station leave later, or charge it at another site.",
    "circuit ": "Move it to a charger on another circuit or line, or let a vehicle on this one leave later.",
    "charger ": "Move it to another charger, or lift this one's row in limits.",
    "fleet power limit": "Raise the fleet's power limit for those hours, or let it leave later.",
    "charging costs more than the shortfall": "Raise shortfall_per_kwh if it must be ready whatever the price.",
}
"""By how the cause begins, since some causes end with a name. The first match counts."""
OTHERWISE = "Let it leave later, or send a fuller vehicle."


def action_for(cause: str, guessed: str | None = None) -> str:
    action = next((action for start, action in ACTIONS.items() if cause.startswith(start)), OTHERWISE)
    return f"Its {guessed} is a guess, so ask the driver first. {action}" if guessed else action
