"""The NYSE odd-lot system: Rule 124, as amended by SR-NYSE-2003-37."""
