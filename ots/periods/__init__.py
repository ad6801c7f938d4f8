"""A profile's second stage: every period's plan in every other period, and when to switch."""
