# One network for all zones and hours, whose layers also see the other zones' hidden states.
name: dnn_coupled
