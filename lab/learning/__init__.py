"""Environments for training learning agents on the slot engine."""
