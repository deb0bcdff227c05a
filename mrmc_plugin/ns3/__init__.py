"""The ns-3 plugin: native code, its bindings, and the agent that hosts a simulation."""
