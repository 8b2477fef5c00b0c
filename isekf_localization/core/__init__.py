"""The innovation-saturated EKF for any system. Needs no ROS."""

from isekf_localization.core.certificates import Certificate, certify
from isekf_localization.core.continuous import ContinuousFilter
from isekf_localization.core.discrete import DiscreteFilter
from isekf_localization.core.limiters import (
    MahalanobisGate,
    NoLimit,
    NormalizedSaturation,
    PaperSaturation,
    SigmaGate,
)
from isekf_localization.core.model import Model
from isekf_localization.core.saturation import SaturationGains

__all__ = [
    "Certificate",
    "ContinuousFilter",
    "DiscreteFilter",
    "MahalanobisGate",
    "Model",
    "NoLimit",
    "NormalizedSaturation",
    "PaperSaturation",
    "SaturationGains",
    "SigmaGate",
    "certify",
]
