# Fuzzy rules shared by all zones and hours, whose linear consequents also see the other zones.
name: agfinn_coupled
