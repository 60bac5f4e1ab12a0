"""Scenarios: their keys, their files and their scripted events."""
