"""The errors that mrmc raises on purpose. Each message is complete enough to show to a user."""


class MrmcError(Exception):
    """The base of all of mrmc's errors.

    Examples
    --------
    >>> try:
    ...     mrmc.solve(nx.Graph())
    ... except mrmc.MrmcError as error:
    ...     print(error)
    the graph has no nodes
    """


class InputError(MrmcError, ValueError):
    """A file, setting or argument cannot be used as given. It is also a ValueError.

    Examples
    --------
    >>> try:
    ...     mrmc.solve(nx.path_graph(3), algorithm="mscp")
    ... except mrmc.InputError as error:
    ...     print(error)
    unknown algorithm 'mscp'; did you mean 'mcsp'?
    """


class RuleError(InputError):
    """A user's relay rule or protocol has failed."""


class RunError(MrmcError, RuntimeError):
    """The input was fine, but the work could not be finished. It is also a RuntimeError.

    Examples
    --------
    >>> try:
    ...     mrmc.solve(nodes=60, algorithm="bmmn", time_limit_s=1e-6)
    ... except mrmc.RunError as error:
    ...     print(str(error).partition(".")[0])
    bmmn: the algorithm did not finish in 1e-06 s
    """


class SchemeError(RunError):
    """A scheme uses a radio that does not exist, or misses a node that could be reached.

    Examples
    --------
    >>> from mrmc_plugin import Scheme, check_scheme
    >>> try:
    ...     check_scheme(nx.path_graph(3), Scheme(0, {0: [1]}))
    ... except SchemeError as error:
    ...     print(error)
    the scheme misses nodes that can be reached: 2
    """
