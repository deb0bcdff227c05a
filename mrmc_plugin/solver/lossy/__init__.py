"""Predicts the coverage of schemes on lossy links, and plans schemes that meet a target."""
