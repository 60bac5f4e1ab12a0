"""The medium: scenarios, channel models, events, the slot engine and its process."""
