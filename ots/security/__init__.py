"""N-1 security: what each outage does, and dispatches and plans that survive them all."""
