"""`make accuracy`: did a change make the filter better?

A *trial* is the sensor data and the truth of one run, drawn from a seed. The localizer and a
*baseline* filter both run on it. The run's *ratio* is the localizer's RMSE over the baseline's.

- `ordinary`, `fleet`, `mower`, `events`, `steered`, `combinations` and `remix` draw trials, mostly
  with `simulator`. `twins` draws pairs of trials, in which the first is the second's baseline.
- `tuned_baseline` and `oracle` are the two baselines.
- `sets` pairs each kind of trial with its baseline and its limits.
- `runner` runs `localizing` on a set, with the package that `versions` provides.
- `scoring` and `reporting` turn the outcomes into tables and pictures.
- `drives` scores whole real drives, and `ablation` leaves out one part of the filter at a time.
- `sweep` widens one prior of the filter at a time.
"""
