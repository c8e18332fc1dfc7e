"""SR-BSE-2008-52 and the harmonised rule that followed it: errors in options and underlyings."""
