"""Anytime search: ejection chains, ruin and recreate, and large neighbourhood search by sub-MIPs."""
