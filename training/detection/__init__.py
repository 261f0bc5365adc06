"""Fits the weights with which the format of a picture is told: python -m training.detection --help"""
