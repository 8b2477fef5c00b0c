"""The estimators. Begin with `estimator.py`; `docs/algorithm.md` has the equations."""
