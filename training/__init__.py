"""Trains the networks of `--method neural`: python -m training --help"""
