"""FANUC controls over Ethernet, through FANUC's own FOCAS library, which the user supplies."""
