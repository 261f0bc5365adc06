"""Which layout and projection an input has."""
