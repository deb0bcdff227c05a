"""The C++ forwarder and its frames outside ns-3, for the tests and the fuzzer."""
