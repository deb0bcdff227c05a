"""Schemes for links that lose frames: predicting their coverage, and buying enough of it."""
