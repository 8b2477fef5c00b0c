"""The few scales that the priors share. Real drives cannot tell finer ones apart."""

# A cost is -ln of a prior, so a change that costs 8 must explain the data 3000 times better.
COMMON, OCCASIONAL, UNUSUAL, RARE, VERY_RARE = 1.0, 4.0, 6.0, 8.0, 12.0

UPDATE_PERIOD = 0.35  # s; the bank works in steps, so that the rates of the sensors do not matter
JITTER = 0.05  # s by which a period of one second may be off
SILENT_PERIODS = 2.5  # without a sample, after which a sensor counts as silent
SILENT_AFTER = SILENT_PERIODS  # s: the slowest sensor reports once a second
MOMENT = 5.0  # s that a manoeuvre or a slip lasts
DISTURBANCE = 10.0  # s that it takes to pass what misleads a compass or a Doppler velocity
WHILE = 25.0  # s in which the ground and the sky change

SIGNIFICANT = 3.0  # deviations; a larger difference is no noise
TINY = 1e-9
