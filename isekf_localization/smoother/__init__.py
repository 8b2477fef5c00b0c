"""Fits one track to a whole drive, by robust least squares. Begin with `smoother.py`.

The unknowns are the filter's states at *knots* that are a second apart. A *link* joins each knot
to the next. The filter's forward pass says when each sensor was faulty.
"""
