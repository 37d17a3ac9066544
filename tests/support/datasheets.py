"""Expected values, typed from the data sheets."""

# ZLED7012 Table 2.1, dimmest first, so that index + 1 is the level on the bus.
ZLED7012_MICROAMPS = (1800, 2400, 3000, 3600, 4200, 5000, 6000, 7000, 8600, 10000, 12000, 14000, 17000, 20000)
# The longest phase of a pulse, and the low that shuts the chip down.
ZLED7012_LONGEST_PHASE_NS, ZLED7012_SHUTDOWN_NS = 75_000, 500_000
# SE3362 Table 1: LEDs lit to (CTRL1, CTRL0).
SE3362_TABLE_1 = {2: (0, 0), 3: (0, 1), 4: (1, 0), 0: (1, 1)}
# Table 2: RSET to milliamps.
SE3362_TABLE_2 = {"100k": 5, "50k": 10, "33.3k": 15, "25.0k": 20, "20k": 25, "16.7k": 30}
# Table 4: hertz to the least lit share.
SE3362_TABLE_4 = {1000: 0.10, 900: 0.09, 800: 0.08, 700: 0.07, 600: 0.06, 500: 0.05, 400: 0.04, 300: 0.03, 200: 0.02}
