"""The Oxford COVID-19 Government Response Tracker (OxCGRT) as a history of levers.

`codebook` has its policies, `tables` reads their levels, and `history` sets the levers by them.
"""
