# One stage whose rate falls linearly: the best use of a fixed budget.
epochs: 20 # passes over the training samples
batch_size: 32 # samples in a step, over all devices
learning_rate: 3.0e-3 # the rate at its peak
warmup_steps: 100 # steps over which the rate first rises
stages:
  - epochs: ${schedule.epochs}
    batch_size: ${schedule.batch_size}
    learning_rate: ${schedule.learning_rate}
    final_learning_rate: 1.0e-5
