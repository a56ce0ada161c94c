"""Markets for ancillary services."""

from evpipe.ingest.kinds._declaration import Column, Kind
from evpipe.ingest.kinds.series import END, ENDS_AFTER_START, START

ORDER = 30

DIRECTION = Column(
    "direction",
    "text",
    "`up` is more production or less consumption; `down` is the opposite.",
    required=True,
    choices=("up", "down"),
)

ASM_BIDS = Kind(
    "asm_bids",
    "An offer on a market for ancillary services. Identical rows of one file are different offers.",
    (
        Column("start", "time", "Start of the period that is offered.", required=True),
        Column("end", "time", "End of that period."),
        Column("market", "text", "The market or product, such as `MSD` or `aFRR`."),
        Column("zone", "text", "The market zone or country."),
        Column("unit", "text", "The plant or aggregate that offers."),
        DIRECTION,
        Column("offered_mw", "number", "Power offered.", "MW", required=True, at_least=0),
        Column("awarded_mw", "number", "Power accepted.", "MW", at_least=0),
        Column(
            "price_per_mwh",
            "number",
            "Price of the energy: for `up` the provider receives it, for `down` the provider pays it.",
            "currency/MWh",
        ),
        Column("capacity_price_per_mw_h", "number", "Price of standing ready.", "currency/MW/h"),
    ),
    shared_key=("start", "market", "zone", "unit", "direction"),
    rules=ENDS_AFTER_START,
)

ACTIVATIONS = Kind(
    "activations",
    "Balancing power that the grid operator called.",
    (
        START,
        END,
        DIRECTION,
        Column("power_kw", "number", "Mean power, positive in both directions.", "kW", required=True, at_least=0),
    ),
    keys=(("start", "direction"),),
    rules=ENDS_AFTER_START,
    series_by=("direction",),
    may_be_empty=True,
)

KINDS = (ASM_BIDS, ACTIVATIONS)
