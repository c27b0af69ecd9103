defaults:
  - common
  - _self_
  - trainer: auto

paper: null  # `agfinn`, `clustered_mlp`, `interval_ar`, `grey` or `fcm`

trainer:
  threads: null
  max_epochs: null
