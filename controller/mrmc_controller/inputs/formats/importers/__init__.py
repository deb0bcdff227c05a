"""Readers of other tools' network files. Each gives a RawNetwork."""
