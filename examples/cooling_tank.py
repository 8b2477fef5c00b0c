"""The continuous IS-EKF watches a cooling tank whose thermometer reads 20 K high for 10 s."""

import numpy as np

from isekf_localization.core import ContinuousFilter, Model, SaturationGains, certify

A, C, D, Q, R, P0 = [[-0.1]], [[1.0]], [[1.0]], [[0.01]], [[0.1]], [[0.02]]
gains = [SaturationGains(lambda1=-5.0, lambda2=-2.0, gamma1=5.0, gamma2=0.5)]


def warmth(t):
    return 30 * np.exp(-0.1 * t)


def thermometer(t):
    return [warmth(t) + (20 if 10 <= t < 20 else 0)]


for name, saturation in {"IS-EKF": gains, "Kalman-Bucy": None}.items():
    estimator, worst = ContinuousFilter(Model.linear(A, C, Q, R), [30.0], P0, saturation), 0.0
    for t in range(1, 31):
        estimator.advance(t, thermometer)
        worst = max(worst, abs(estimator.x[0] - warmth(t)))
    print(f"{name}: worst error {worst:.3f} K")

certificate = certify(A, C, D, Q, R, P0, gains, mu=20, continuous=True)
print(f"{certificate.theorem}: in the long run the error is under {certificate.limit_bound:.1f} K")
print(f"checked over {certificate.checked_over}")
