"""``train``, ``backtest`` and ``forecast``, from the request to the result."""
