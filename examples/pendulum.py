"""The discrete IS-EKF tracks a pendulum whose angle sensor is 2 rad off for a second."""

import numpy as np

from isekf_localization.core import DiscreteFilter, Model, NoLimit, PaperSaturation, SaturationGains

T = 0.02  # s
model = Model(
    f=lambda x, _: x + T * np.array([x[1], -9.81 * np.sin(x[0]) - 0.3 * x[1]]),
    A=lambda x, _: [[1, T], [-T * 9.81 * np.cos(x[0]), 1 - T * 0.3]],
    h=lambda x: x[:1],
    C=lambda x: [[1, 0]],
    Q=np.diag([1e-6, 1e-5]),
    R=[[0.02**2]],
)
gains = SaturationGains(
    lambda1=0.5, lambda2=0.1, gamma1=1.0, gamma2=5.0, sigma0=0.01, epsilon0=0.01
)

for name, limiter in {"IS-EKF": PaperSaturation.start([gains]), "EKF": NoLimit()}.items():
    noise, x = np.random.default_rng(0), np.array([1.0, 0.0])
    estimator, worst = DiscreteFilter(model, x, 1e-4 * np.eye(2), limiter), 0.0
    for k in range(500):
        x = model.f(x, None)
        estimator.predict()
        estimator.correct([x[0] + noise.normal(0, 0.02) + (2.0 if 200 <= k < 250 else 0.0)])
        worst = max(worst, abs(estimator.x[0] - x[0]))
    print(f"{name}: worst error {worst:.3f} rad")
