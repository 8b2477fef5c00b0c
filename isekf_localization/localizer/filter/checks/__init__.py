"""Checks a velocity or a pose against the fixes and the wheels, before and while it is used.

A wrong input that is precise and consistent would win in the bank. So these checks compare the
sensors' own paths, and do not depend on which hypothesis is the best.
"""
