"""How far each audit lets a limit be passed or a cost be misstated."""

TOLERANCE = 1e-4  # kW or kWh of a fleet's plan: far above a solver's round-off, far below what a charger can set
COST_TOLERANCE = 1e-5  # share of the size of a fleet's cost parts
SHARE_TOLERANCE = 1e-6  # of a step: a stay that begins this soon after another ends does not overlap it
TIME_TOLERANCE_H = 1e-7  # in continuous time
NEARLY_FULL_KWH = 0.005  # a battery with a taper never gets quite full, so it counts as full this far below
FULL_WITHIN_KWH = 0.001  # a charge that can only be started ends this near to full
NOTICED_SHORTFALL_KWH = 0.01  # from here on, a stay at such a charger counts as not served
CYCLE_TOLERANCE = 1e-3  # h, kW, kWh or share of the cost of a bus depot's repeating day
DESIGN_TOLERANCE = 1e-6  # sockets, kW or share of the cost of a design of bus charging sites
