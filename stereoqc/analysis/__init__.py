"""Views become a result. `steps.analyze_file` is the way in."""
