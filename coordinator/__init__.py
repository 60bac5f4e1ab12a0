"""Centralized allocators and the coordinator process."""
