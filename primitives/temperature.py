"""What a temperature sensor on a machine can read, unless the site file or the data say more."""

# From a cold hall to a hot motor winding. Modules mark a broken wire with values outside it, such as -127 or 850.
PLAUSIBLE_DEGC = (-50.0, 250.0)
# No part of a machine tool warms or cools this fast.
FASTEST_K_PER_S = 2.0
