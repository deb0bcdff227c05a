"""The messages between the controller and its agents. docs/protocol.md is the specification."""
