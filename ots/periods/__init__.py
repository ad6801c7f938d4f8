"""A profile's periods: what plans cost in each, and when to switch."""
