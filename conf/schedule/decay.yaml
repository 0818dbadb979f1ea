# One stage whose learning rate falls linearly: the best use of a fixed budget.
epochs: 20 # the number of passes over the training samples
batch_size: 32 # the number of samples in a step, over all devices together
learning_rate: 3.0e-3 # the learning rate at its peak
warmup_steps: 100 # the number of steps at the start over which the learning rate rises
stages:
  - epochs: ${schedule.epochs}
    batch_size: ${schedule.batch_size}
    learning_rate: ${schedule.learning_rate}
    final_learning_rate: 1.0e-5
