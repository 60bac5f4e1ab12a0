"""The `ofdma-emu` command: option parsing and terminal output."""
