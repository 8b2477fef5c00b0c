"""`make accuracy`: did a change make the filter better?"""
