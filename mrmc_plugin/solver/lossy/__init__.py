"""Plans for links that lose frames. Paying for losses in advance is the case with no repair.

A `model` says what can be done about a loss: confirmed `hops`, or requests to `helpers`. The
`simulator` tells what a draft of a plan costs and misses, and the `search` improves drafts by that.
`planning` takes it from the `starts` to a `plan`, within a `miss_budget`.
"""
