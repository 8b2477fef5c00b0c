"""Outdoor robot localization with the innovation-saturated EKF.

The public Python API is what `core` and `localizer` name in their `__all__`, and these errors.
"""

from isekf_localization.errors import IsekfError, ParameterError, RecordingError

__version__ = "0.4.0"
__all__ = ["IsekfError", "ParameterError", "RecordingError"]
