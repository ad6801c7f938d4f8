"""What a plan costs: in DC, in AC and with outages. The verifier is here too."""
