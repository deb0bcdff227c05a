"""The long-running controller of a testbed, its operators' client, and an emulated testbed."""
