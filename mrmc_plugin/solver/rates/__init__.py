"""Chooses the rate of each radio together with the relays. See docs/rates.md."""
