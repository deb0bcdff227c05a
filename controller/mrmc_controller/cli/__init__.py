"""The `mrmc` command. Each command imports its work when it runs, to keep start-up short."""
