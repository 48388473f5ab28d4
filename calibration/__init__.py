"""From runs to a validated model and its report."""
