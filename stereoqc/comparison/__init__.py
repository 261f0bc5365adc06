"""`compare`: two clips become the full-reference metrics of their views."""
