"""Packets: when they arrive, and how they wait."""
