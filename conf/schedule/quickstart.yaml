# The paper's idea in a few minutes: grow the batch, then lower the rate.
warmup_steps: 50 # the number of steps at the start over which the learning rate rises
stages:
  - { epochs: 4, batch_size: 16, learning_rate: 2.0e-3 }
  - { epochs: 4, batch_size: 32, learning_rate: 2.0e-3 }
  - { epochs: 4, batch_size: 32, learning_rate: 2.0e-3, final_learning_rate: 1.0e-5 }
