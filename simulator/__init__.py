"""A machine that heats up, its protocol servers, and closed-loop bench runs."""
