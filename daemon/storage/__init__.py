"""The state folder and its format, and the history: its rows, replay and explain."""
