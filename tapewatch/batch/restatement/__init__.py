"""Files that correct a stored day take the place of its stored events.

restated_days   whether the files correct a day, or only add to it
reach           how much of that day they cover
replaced        which stored events they lack, and how those leave their tables
"""
