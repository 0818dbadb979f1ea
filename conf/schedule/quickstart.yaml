# The paper's idea in a few minutes: grow the batch, then lower the rate.
warmup_steps: 50 # steps over which the rate first rises
stages:
  - { epochs: 4, batch_size: 16, learning_rate: 2.0e-3 }
  - { epochs: 4, batch_size: 32, learning_rate: 2.0e-3 }
  - { epochs: 4, batch_size: 32, learning_rate: 2.0e-3, final_learning_rate: 1.0e-5 }
