"""The neural detectors. Each module turns matched views into a network's input, and reads its output.

docs/explanation/model-card.md says how the networks were made.
"""
