"""From the votes that a lab has saved to MOS and DMOS."""
