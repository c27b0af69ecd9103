"""From the series that files hold to markets: choose, join, and put on one clock."""
