# One stage whose rate falls linearly: the best use of a fixed budget.
epochs: 20
batch_size: 32
learning_rate: 3.0e-3
warmup_steps: 100
stages:
  - epochs: ${schedule.epochs}
    batch_size: ${schedule.batch_size}
    learning_rate: ${schedule.learning_rate}
    final_learning_rate: 1.0e-5
