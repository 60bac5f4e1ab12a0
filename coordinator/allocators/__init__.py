"""The built-in centralized allocators."""
