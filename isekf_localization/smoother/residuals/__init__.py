"""The smoother's model, as residuals. Each module has a function `residuals` for one source.

The filter inflates its variances to cover heavy tails. Here Cauchy's loss models the tails, so
only a *core share* of some of those variances is used. `robustness` rises from 0 to 1 during the
fit, and takes the loss from that of least squares to Cauchy's. Fixes and headings start with a
wide Cauchy loss instead, which narrows.

A fault is no state here. Where `FaultIntervals` has one, the residuals that it breaks are widened.
"""
