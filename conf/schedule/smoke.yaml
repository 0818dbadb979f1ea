warmup_steps: 0 # the number of steps at the start over which the learning rate rises
stages:
  - { epochs: 1, batch_size: 8, learning_rate: 1.0e-3 }
  - { epochs: 1, batch_size: 16, learning_rate: 1.0e-3 }
  - { epochs: 1, batch_size: 16, learning_rate: 3.0e-4 }
